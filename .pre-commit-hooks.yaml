- id: git-seal
  name: git-seal
  description: Refuses a commit that holds a sealed file in plaintext. Needs git-seal on PATH.
  entry: git-seal hook pre-commit
  language: system
  pass_filenames: false
  always_run: true
  stages: [pre-commit, pre-merge-commit]
