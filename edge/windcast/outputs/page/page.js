// Keeps the page current in place, and says so when it cannot.
const REFRESH_MS = 5000;

async function refresh() {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), REFRESH_MS);
  const lost = document.getElementById("lost");
  try {
    const response = await fetch(location.href, { signal: abort.signal });
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    // Someone who is copying an error message keeps the selection.
    if (getSelection().isCollapsed) {
      document.querySelector("main").replaceWith(fresh.querySelector("main"));
    }
    lost.hidden = true;
  } catch (error) {
    lost.hidden = false;
  } finally {
    clearTimeout(timer);
  }
}

function refreshIfSeen() {
  if (!document.hidden) refresh();
}

setInterval(refreshIfSeen, REFRESH_MS);
document.addEventListener("visibilitychange", refreshIfSeen);
