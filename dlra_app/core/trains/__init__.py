"""`TensorTrain`, and its lazy and whole-array relatives."""
