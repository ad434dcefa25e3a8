slotstore_library(metrics
  SOURCES exporter.cc metrics.cc
  PUBLIC slotstore::world prometheus-cpp::core)
