slotstore_library(world_expressions
  SOURCES checker.cc evaluator.cc expression.cc lexer.cc operators.cc parameters.cc parser.cc
  PUBLIC slotstore::world_fields)
