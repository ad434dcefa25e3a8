slotstore_library(grpc_adapter
  SOURCES blocking_stream.cc call.cc exchange_stream.cc feed_stream.cc health.cc listener.cc
    poller.cc store_routes.cc unary_call.cc
  PUBLIC slotstore::api slotstore::wire
  PRIVATE slotstore::health_messages slotstore::service_messages gRPC::grpc++_reflection)
