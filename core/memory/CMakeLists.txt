slotstore_library(memory SOURCES block_pool.cc region.cc size_class_heap.cc)
