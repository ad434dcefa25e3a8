slotstore_library(metrics
  SOURCES exporter.cc metrics.cc
  PUBLIC slotstore::pool prometheus-cpp::core
  PRIVATE prometheus-cpp::pull)
