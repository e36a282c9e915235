- id: pychoral
  name: pychoral
  description: Checks choreographies, and how channels, locks and semaphores are used.
  entry: pychoral check --usages
  language: python
  files: (\.py|\.pi|\.dnnp|\.gen|\.usage|(^|/)pyproject\.toml)$
  # A fault can start in one file and end in another, so the whole project is checked.
  pass_filenames: false
