slotstore_library(harness
  SOURCES any_method.cc certificates.cc cluster_processes.cc etcd_process.cc process.cc proxy.cc
    server_process.cc sockets.cc
  PUBLIC slotstore::client slotstore::test_support
  PRIVATE slotstore::wire)
target_compile_definitions(slotstore_harness PUBLIC
  BIN_DIR="${PROJECT_BINARY_DIR}/bin" SOURCE_DIR="${PROJECT_SOURCE_DIR}")
add_dependencies(slotstore_harness programs examples)
