slotstore_library(runtime
  SOURCES strand.cc system_runtime.cc thread_pool.cc ticker.cc
  PUBLIC absl::any_invocable absl::function_ref absl::status Threads::Threads
  PRIVATE absl::random_random xxhash)
