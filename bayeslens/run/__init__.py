"""The verbs that join the stages: sample, resume, load and track."""
