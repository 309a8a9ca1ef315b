"""What a user might pick instead of windcast. They run in their own venv: see ../README.md."""
