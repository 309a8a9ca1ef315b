// Keeps the page current in place, in the viewer's time zone, and says so when it cannot.
const REFRESH_MS = 5000;
const OLD_MS = 12000;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const UNITS = [["d", 86400], ["h", 3600], ["min", 60]];

const main = document.querySelector("main");
const lost = document.getElementById("lost");
// When the data on show was asked for. The first request began with the document.
let askedAt = { wall: Date.now() - performance.now(), monotonic: 0 };
let unanswered = false;
let request = null;

// The wall clock can be set back, and the monotonic one may stand still while a computer sleeps.
function age() {
  return Math.max(Date.now() - askedAt.wall, performance.now() - askedAt.monotonic);
}

function strftime(date, pattern) {
  const two = (number) => String(number).padStart(2, "0");
  const fields = {
    Y: () => date.getFullYear(),
    b: () => MONTHS[date.getMonth()],
    d: () => two(date.getDate()),
    H: () => two(date.getHours()),
    M: () => two(date.getMinutes()),
    S: () => two(date.getSeconds()),
    Z: () => new Intl.DateTimeFormat(undefined, { timeZoneName: "short" })
      .formatToParts(date).find((part) => part.type === "timeZoneName").value,
  };
  return pattern.replace(/%(.)/g, (_, letter) => fields[letter]());
}

function roughly(seconds) {
  const [name, size] = UNITS.find(([, size]) => seconds >= 2 * size) || ["s", 1];
  return `${Math.floor(seconds / size)} ${name}`;
}

function localise(root) {
  const dateOf = (element) => new Date(1000 * element.dataset.time);
  for (const element of root.querySelectorAll("[data-time]")) {
    element.textContent = strftime(dateOf(element), element.dataset.pattern);
  }
  // The table names a day at its first step, and the zone where summer time begins or ends.
  let before = null;
  for (const element of root.querySelectorAll(".day")) {
    const date = dateOf(element);
    const shifts = before && before.getTimezoneOffset() !== date.getTimezoneOffset();
    if (shifts) element.textContent = strftime(date, "%Z");
    element.hidden = before && !shifts && before.toDateString() === date.toDateString();
    before = date;
  }
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone || strftime(new Date(), "%Z");
  root.querySelector(".zone").textContent = zone.replace(/_/g, " ");
}

// Changes only the characters that differ, in the order that keeps a selection around them.
function setText(node, text) {
  const old = node.data;
  if (old === text) return;
  const shorter = Math.min(old.length, text.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && old[head] === text[head]) head++;
  while (head + tail < shorter && old[old.length - 1 - tail] === text[text.length - 1 - tail]) tail++;
  node.insertData(head, text.slice(head, text.length - tail));
  node.deleteData(text.length - tail, old.length - head - tail);
}

function keyOf(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  return `${node.nodeName} ${node.dataset.key || node.classList[0] || ""}`;
}

function isInUse(node) {
  const hasKey = node.nodeType === Node.ELEMENT_NODE && "key" in node.dataset;
  return hasKey && (node.contains(getSelection().anchorNode) || node.contains(document.activeElement));
}

// Makes `node` like `fresh`. What stays is never moved, so it keeps its selection and focus.
function patch(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) return setText(node, fresh.data);
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = [...fresh.childNodes];
  const keys = children.map(keyOf);
  const rest = [...node.childNodes];
  children.forEach((child, index) => {
    // If the order has changed, it is the others that are made anew.
    const match = rest.findIndex((old) => keyOf(old) === keys[index]);
    if (match > 0 && isInUse(rest[match])) rest.splice(0, match).forEach((old) => old.remove());
    while (rest.length && !keys.includes(keyOf(rest[0]), index)) rest.shift().remove();
    if (rest.length && keyOf(rest[0]) === keys[index]) patch(rest.shift(), child);
    else node.insertBefore(child, rest[0] || null);
  });
  rest.forEach((child) => child.remove());
}

function showAge() {
  const seconds = age() / 1000;
  for (const element of main.querySelectorAll("[data-age]")) {
    setText(element.firstChild, `${roughly(Number(element.dataset.age) + seconds)} ago`);
  }
  lost.hidden = !unanswered && age() < OLD_MS;
  if (lost.hidden) return;
  const cause = unanswered ? "The device does not answer. " : "";
  const since = strftime(new Date(askedAt.wall), "%d %b %H:%M:%S %Z");
  setText(lost.firstChild, `${cause}What you see is old: it is from ${since}.`);
  main.classList.add("old");
  for (const badge of main.querySelectorAll(".badge")) {
    badge.className = "badge";
    setText(badge.firstChild, "unknown");
  }
}

async function refresh() {
  showAge();
  if (document.hidden || request) return;
  const asked = { wall: Date.now(), monotonic: performance.now() };
  request = new AbortController();
  const timer = setTimeout(() => request.abort(), OLD_MS - REFRESH_MS);
  try {
    const response = await fetch(location.href, { signal: request.signal });
    const text = await response.text();
    // A proxy or a network's login page may have answered in the device's place.
    const fresh = new DOMParser().parseFromString(text, "text/html").getElementById(main.id);
    if (!response.ok || !fresh) throw new Error("not the status page");
    localise(fresh);
    patch(main, fresh);
    askedAt = asked;
    unanswered = false;
  } catch (error) {
    unanswered = true;
  }
  clearTimeout(timer);
  request = null;
  showAge();
}

localise(main);
setInterval(showAge, 1000);
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", refresh);
addEventListener("pageshow", (event) => event.persisted && refresh());
addEventListener("online", refresh);
document.documentElement.classList.add("scripted");
