#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "slotstore/v1/changes.pb.h"

namespace slotstore::simulation {

// Follows the transfers in a log, and checks that their objects end up in exactly one world.
class TransferCheck {
 public:
  // The tags of the objects that the change destroyed and created. Returns what is wrong, if
  // anything.
  std::string Take(uint64_t world_id, const v1::Change& change,
                   const std::multiset<std::string>& destroyed,
                   const std::multiset<std::string>& created);
  // The world was dropped or replaced, with whatever had arrived in it.
  void Forget(uint64_t world_id);
  bool all_ended() const { return open_.empty(); }

 private:
  struct Transfer {
    std::multiset<std::string> tags;
    bool arrived = false;
    std::optional<uint64_t> holder;  // the world that has the objects now
  };

  std::map<uint64_t, Transfer> open_;  // by id
};

}  // namespace slotstore::simulation
