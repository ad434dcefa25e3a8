#pragma once

#include <string>
#include <string_view>

#include "slotstore/server/log/journal.h"

namespace slotstore::internal {

// What a group's primary knows of where the cluster's worlds are. Thread-safe, and never waits.
// `done` gets OK if the call is this server's to answer, NOT_PRIMARY with the address to try, or
// UNAVAILABLE.
class Locator {
 public:
  virtual ~Locator() = default;

  // While true, this server's copy of the world must be neither read nor changed.
  virtual bool InTransit(std::string_view world) const = 0;
  // For a world that this server lacks, or has in transit.
  virtual void Locate(std::string world, Done done) = 0;
  // The same for one that is to be created, which has to happen inside `done`.
  virtual void Place(std::string world, Done done) = 0;
  // For a call on another group as a whole.
  virtual void Refer(std::string group, Done done) = 0;
  // For one whose drop has been committed: lets any group take its name. `done` gets OK even if
  // etcd cannot be told, since the next call on that name tries again.
  virtual void Release(std::string world, Done done) = 0;
};

}  // namespace slotstore::internal
