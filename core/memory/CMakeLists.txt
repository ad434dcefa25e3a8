slotstore_library(memory
  SOURCES arena.cc block_list.cc checks.cc region.cc size_class_heap.cc
  PUBLIC slotstore::platform Threads::Threads)
