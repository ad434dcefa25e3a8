slotstore_library(api
  SOURCES admission.cc catalog_calls.cc delivery.cc history_calls.cc index_calls.cc load.cc
    memory_map.cc past_requests.cc plain_calls.cc requests.cc save.cc scan_calls.cc server_calls.cc service.cc
    slow_calls.cc transfer.cc
  PUBLIC slotstore::access slotstore::maintenance slotstore::replication slotstore::watch
  PRIVATE slotstore::error_message)
target_compile_definitions(slotstore_api PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
set_target_properties(slotstore_api PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
