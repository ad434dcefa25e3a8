slotstore_library(rpc
  SOURCES blocking_stream.cc call.cc exchange_stream.cc feed_stream.cc health.cc listener.cc
    memory_map.cc plain_calls.cc poller.cc server_calls.cc store_service.cc unary_call.cc
  PUBLIC slotstore::access slotstore::cluster slotstore::engine slotstore::wire
  PRIVATE slotstore::health_messages gRPC::grpc++_reflection)
target_compile_definitions(slotstore_rpc PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
