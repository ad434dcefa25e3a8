slotstore_library(balancing
  SOURCES group_chooser.cc plan.cc
  PUBLIC slotstore::etcd)
slotstore_optimize_less(slotstore_balancing)
