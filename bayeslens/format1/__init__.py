"""The inference of format 1, kept only so that its stored runs go on under the model that they began with.

That is the ideal lens; noise with its own variance along each of the Jacobian's columns, which gives a
sandwich covariance; and a step that picks one side of the focus. Nothing else imports from here but `run`.
"""
