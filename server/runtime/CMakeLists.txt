slotstore_library(runtime
  SOURCES log.cc poller.cc strand.cc system_runtime.cc thread_pool.cc ticker.cc
  PUBLIC slotstore::threads absl::any_invocable absl::function_ref absl::status spdlog::spdlog
  PRIVATE absl::random_random xxhash)
