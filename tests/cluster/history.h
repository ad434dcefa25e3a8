#pragma once

#include <chrono>
#include <map>
#include <string>
#include <vector>

#include "slotstore/core/pool/handle.h"

namespace slotstore::test {

// What the clients of one world asked and were told.
struct History {
  using Time = std::chrono::steady_clock::time_point;

  // Each create has a value of its own. A destroy is of an object that its client created.
  struct Write {
    bool destroys = false;
    std::string value;
    AnyHandle handle;       // null for a create whose outcome is unknown
    uint64_t revision = 0;  // 0 if the outcome is unknown
    Time ended;
  };
  // Answered by a server that took itself for the primary.
  struct Read {
    Time began;
    Time ended;
    uint64_t revision = 0;
  };
  // A revision as the watcher got it, or the end of a snapshot.
  struct Event {
    uint64_t revision = 0;
    AnyHandle handle;
    bool snapshot = false;
  };

  std::vector<Write> writes;
  std::vector<Read> reads;
  std::vector<Event> events;
  std::map<uint64_t, std::string> objects_at_end;  // by the handle's bits
  uint64_t revision_at_end = 0;
};

// The broken promises, a line each, and a few of each kind at most.
std::vector<std::string> Violations(const History& history);

}  // namespace slotstore::test
