slotstore_library(cluster
  SOURCES arrival.cc cluster.cc departure.cc identity.cc member.cc moved_history.cc mover.cc
    peer_channels.cc placement.cc rebalancer.cc standby_selector.cc succession.cc
  PUBLIC slotstore::balancing slotstore::follower
  PRIVATE slotstore::wire absl::random_random)
slotstore_optimize_less(slotstore_cluster)
