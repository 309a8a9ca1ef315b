"""What a user might pick instead of windcast. bench_peers.py runs these in their own venv."""
