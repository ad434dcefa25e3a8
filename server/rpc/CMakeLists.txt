slotstore_library(rpc
  SOURCES exchange_stream.cc feed_stream.cc listener.cc memory_map.cc plain_calls.cc
    store_service.cc
  PUBLIC slotstore::engine slotstore::replication
  PRIVATE slotstore::wire gRPC::grpc++_reflection)
target_compile_definitions(slotstore_rpc PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
