slotstore_library(runtime
  SOURCES poller.cc strand.cc system_runtime.cc thread_pool.cc ticker.cc
  PUBLIC slotstore::threads absl::any_invocable absl::function_ref absl::status
  PRIVATE absl::random_random xxhash)
