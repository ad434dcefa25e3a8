slotstore_library(cluster
  SOURCES arrival.cc cluster.cc departure.cc etcd.cc identity.cc lease.cc ledger.cc member.cc
    placement.cc standby_keeper.cc
  PUBLIC slotstore::follower slotstore::etcd_messages
  PRIVATE slotstore::etcd_service slotstore::wire absl::random_random)
