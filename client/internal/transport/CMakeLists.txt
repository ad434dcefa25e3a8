find_package(OpenSSL REQUIRED)

slotstore_library(transport
  SOURCES byte_stream.cc endpoint.cc grpc_channel.cc http_get.cc socket.cc socket_channel.cc stream.cc
  PUBLIC slotstore::wire
  PRIVATE slotstore::socket_messages slotstore::tcp_connection slotstore::websocket_frames
    absl::random_random OpenSSL::SSL)
