slotstore_library(cluster
  SOURCES arrival.cc cluster.cc departure.cc etcd.cc identity.cc lease.cc member.cc metadata.cc
    moved_history.cc peer_channels.cc placement.cc standby_selector.cc
  PUBLIC slotstore::follower slotstore::etcd_messages
  PRIVATE slotstore::etcd_service slotstore::wire absl::random_random)
