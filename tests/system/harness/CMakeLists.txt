slotstore_library(harness
  SOURCES any_method.cc certificates.cc cluster_processes.cc etcd_process.cc process.cc proxy.cc
    server_process.cc sockets.cc
  PUBLIC slotstore::client slotstore::test_support
  PRIVATE slotstore::wire)
target_compile_definitions(slotstore_harness PUBLIC
  BIN_DIR="${PROJECT_BINARY_DIR}/bin" SOURCE_DIR="${PROJECT_SOURCE_DIR}")
add_dependencies(slotstore_harness programs examples)
if(SLOTSTORE_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # With ASan, g++ 12 raises this inside std::regex (GCC bug 105616).
  target_compile_options(slotstore_harness PRIVATE -Wno-maybe-uninitialized)
endif()
