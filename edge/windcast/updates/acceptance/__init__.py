"""The test that a downloaded bundle must pass before it is stored.

process   runs the test in a child process, with limits on time and memory
checks    the reasons to refuse a bundle: self-test, channels, accuracy on recent steps
"""
