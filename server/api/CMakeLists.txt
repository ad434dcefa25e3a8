slotstore_library(api
  SOURCES service.cc calls/catalog_calls.cc calls/delivery.cc calls/history_calls.cc
    calls/index_calls.cc calls/load.cc calls/memory_map.cc calls/plain_calls.cc calls/save.cc
    calls/scan_calls.cc calls/server_calls.cc calls/transfer.cc requests/admission.cc
    requests/past_requests.cc requests/requests.cc requests/slow_calls.cc
  PUBLIC slotstore::access slotstore::maintenance slotstore::replication slotstore::watch
  PRIVATE slotstore::error_message)
target_compile_definitions(slotstore_api PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
set_target_properties(slotstore_api PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
