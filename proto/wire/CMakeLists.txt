# Apart from the rest, so that the server's API layer does not need gRPC.
slotstore_library(error_message SOURCES error_message.cc PUBLIC slotstore::contract slotstore::messages)

slotstore_library(wire
  SOURCES address.cc channel.cc decoded_size.cc errors.cc
  PUBLIC slotstore::contract slotstore::error_message slotstore::threads slotstore::store_service)

find_package(OpenSSL REQUIRED)
slotstore_library(websocket_frames SOURCES websocket_frames.cc
  PUBLIC slotstore::contract PRIVATE OpenSSL::Crypto)
