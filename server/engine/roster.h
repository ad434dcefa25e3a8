#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/server/engine/journal.h"

namespace slotstore::internal {

// The replicas that are connected to a primary and could be its standby, each under a key: its
// name, or in a group its member id. Thread-safe.
class Roster {
 public:
  struct Replica {
    uint64_t acknowledged = 0;
    bool resyncing = false;
    std::chrono::steady_clock::time_point heard = std::chrono::steady_clock::now();
  };

  // One replica's stream, for the journal's tenure in which it was made.
  class Seat {
   public:
    // `wake` is called when horizon() may have changed.
    Seat(Roster& roster, std::string key, std::function<void()> wake);
    Seat(const Seat&) = delete;
    ~Seat();

    // Only the chosen replica gets records that are not yet released.
    Horizon horizon() const;
    void Acknowledge(uint64_t position);
    void SetResyncing(bool resyncing);

   private:
    friend class Roster;

    Roster& roster_;
    const std::string key_;
    const uint64_t tenure_;
    const std::function<void()> wake_;
    Replica replica_;
  };

  explicit Roster(Journal& journal) : journal_(journal) {}

  // Empty chooses none.
  void Choose(const std::string& key);
  // As Journal::RequireReplica, counting what that replica has acknowledged so far.
  void Require(const std::optional<std::string>& key);
  // Whether records are held back for a replica that is not connected.
  bool Stuck() const;
  std::map<std::string, Replica> replicas() const;

 private:
  Journal& journal_;
  mutable std::mutex mutex_;
  std::vector<Seat*> seats_;  // oldest first
  std::string chosen_;
  std::optional<std::string> required_;
};

}  // namespace slotstore::internal
