find_package(tomlplusplus CONFIG REQUIRED)

slotstore_library(daemon
  SOURCES backup.cc connection_secrets.cc flag_sources.cc flags.cc listening_address.cc logging.cc
    offline.cc protection.cc run.cc sampling.cc serve.cc settings_files.cc
  PUBLIC slotstore::cluster slotstore::web
  PRIVATE slotstore::grpc_adapter slotstore::time_text slotstore::wire CLI11::CLI11 absl::synchronization tomlplusplus::tomlplusplus)
target_compile_definitions(slotstore_daemon PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
slotstore_optimize_less(slotstore_daemon)

# No code refers to the service's descriptor, which the listener and reflection look up by name.
add_executable(slotstored main.cc $<TARGET_OBJECTS:slotstore_service_messages>)
target_link_libraries(slotstored PRIVATE slotstore::daemon)
