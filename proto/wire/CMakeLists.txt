slotstore_library(wire
  SOURCES address.cc channel.cc decoded_size.cc errors.cc
  PUBLIC slotstore::contract slotstore::threads slotstore::store_service)
