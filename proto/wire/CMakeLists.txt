slotstore_library(wire
  SOURCES address.cc errors.cc
  PUBLIC slotstore::contract slotstore::store_service)
