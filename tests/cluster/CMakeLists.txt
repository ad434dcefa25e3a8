slotstore_library(fault_parts
  SOURCES delay_line.cc history.cc network.cc workload.cc
  PUBLIC slotstore::harness slotstore::wire)
target_compile_options(slotstore_fault_parts PRIVATE -O0)

slotstore_test(cluster
  SOURCES balancing_test.cc failover_test.cc fault_test.cc names_test.cc placement_test.cc
  LINK slotstore::cluster slotstore::fault_parts slotstore::history_fixture)
slotstore_test_over_sockets(cluster *StandbyTakesOver*:*PausedPastItsLease*:*RollingRestart*:Worlds.MoveKeeps*:Worlds.SpreadOver*)
