"""The objects that users hold. Their methods check arguments, and call the layers below."""
