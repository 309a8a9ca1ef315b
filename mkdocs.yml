# `mkdocs serve` shows the manual, and `mkdocs build` writes it to build/manual.
site_name: windcast
site_dir: build/manual
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false # It would be loaded from another host.
extra_css: [site.css]
hooks: [scripts/manual/source_links.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: README.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/starter.md
      - guides/training.md
      - guides/report.md
      - guides/install.md
      - guides/sensors.md
      - guides/weather.md
      - guides/daemon.md
      - guides/tls.md
      - guides/controller.md
      - guides/home-assistant.md
      - guides/life-cycle.md
      - guides/updates.md
      - guides/fleet.md
      - guides/older-releases.md
      - guides/gpu.md
      - guides/extending.md
  - Reference:
      - reference/commands.md
      - reference/configuration.md
      - reference/sensors.md
      - reference/weather-services.md
      - reference/messages.md
      - reference/fleet.md
      - reference/status-page.md
      - reference/modbus.md
      - reference/python.md
      - reference/wind-files.md
      - reference/scores.md
      - reference/faults.md
      - reference/backends.md
      - reference/formats.md
      - reference/platforms.md
      - reference/glossary.md
  - Explanations:
      - explanation/forecasts.md
      - explanation/starter.md
      - explanation/weather.md
      - explanation/training.md
      - explanation/accuracy.md
      - explanation/calibration.md
      - explanation/performance.md
      - explanation/controller.md
      - explanation/breaks.md
      - explanation/methods.md
      - explanation/search.md
      - explanation/security.md
      - explanation/architecture.md
