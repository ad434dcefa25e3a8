slotstore_library(balancing
  SOURCES group_chooser.cc plan.cc
  PUBLIC slotstore::etcd)
