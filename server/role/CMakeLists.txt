slotstore_library(role
  SOURCES role.cc role_transitions.cc
  PUBLIC slotstore::worlds)
