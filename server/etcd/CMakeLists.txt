slotstore_library(etcd
  SOURCES etcd.cc lease.cc metadata.cc
  PUBLIC slotstore::etcd_messages slotstore::messages slotstore::metrics slotstore::runtime
  PRIVATE slotstore::etcd_service slotstore::wire)
slotstore_optimize_less(slotstore_etcd)
