slotstore_library(grpc_adapter
  SOURCES call.cc credentials.cc health.cc listener.cc store_routes.cc
  PUBLIC slotstore::streams
  PRIVATE slotstore::health_messages slotstore::service_messages gRPC::grpc gRPC::grpc++_reflection)
