#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/server/history/rules_for_past.h"
#include "slotstore/server/history/world_log.h"
#include "slotstore/server/worlds/state.h"

namespace slotstore::internal {

// What a read of the past has to know of the world as it is.
struct Present {
  // From inside a task of the world. Nothing of the past may be read before `position` is within
  // the horizon of reads.
  static Present Of(HostedWorld& world);
  // How far the log may be read. The records up to `position` hold all the revisions that are
  // wanted. Of the later ones only an epoch is taken, which must be one that cannot be lost.
  uint64_t LastPosition(const Journal& journal) const {
    return std::max({position, world->id(), journal.reached(Horizon::kCommitted)});
  }

  WorldPtr world;
  uint64_t revision = 0;
  uint64_t unix_ms = 0;  // of that revision
  uint64_t history_id = 0;
  uint64_t position = 0;
  size_t memory_bytes = 0;
  std::shared_ptr<const RulesForPast> rules;
};

// A copy of a world that is built from its history, and can be moved forward a revision at a time.
// It is no part of the server's state, so reading or moving it holds up nothing in the present. Use
// it from one thread at a time.
class PastWorld {
 public:
  enum class Progress {
    kWorking,   // call again
    kRevision,  // it has reached another revision
    kArrived,   // the next revision is not wanted, or there is none
  };

  // A copy `for_players` has the present's rules for history in the place of its own.
  PastWorld(const WorldHost& host, std::shared_ptr<Checkpoints> checkpoints,
            const WorldCheckpoint& start, bool for_players);

  // Does a bounded piece of work towards `until`, and never passes `present`. After an error the
  // copy is of no more use.
  absl::StatusOr<Progress> Step(const Until& until, const Present& present);
  // Makes the world's headers and rules those that a read at this `present` has to see.
  void Prepare(const Present& present);

  // Where it stands, or will once it has read the content that it is in the middle of.
  uint64_t revision() const { return revision_; }
  uint64_t unix_ms() const { return unix_ms_; }
  // The earliest time at which this is known to have been the world's revision; 0 if none is.
  uint64_t current_since_unix_ms() const { return current_since_unix_ms_; }
  // After kArrived: when the next revision was written, if there is one.
  std::optional<uint64_t> next_unix_ms() const { return next_unix_ms_; }

  // These are for a copy that has reached a revision.
  HostedWorld& hosted() const { return *hosted_; }
  // The record that made the revision. It is a `world_created` if the copy started there.
  const Record& record() const { return record_; }
  // What the world's watchers wanted noted of that record's change; it may be null.
  const std::shared_ptr<const Overwritten>& overwritten() const { return overwritten_; }
  // Has each change noted for the world's watchers, which costs more.
  void NoteForWatchers(bool notes) { notes_for_watchers_ = notes; }

  bool for_players() const { return for_players_; }
  // What players are judged by. It is another whenever Prepare has changed that.
  const std::shared_ptr<const RuleBook>& history_rules() const { return history_rules_; }
  bool failed() const { return failed_; }
  // Whether a call that is still running has kept hosted().
  bool held_elsewhere() const { return hosted_.use_count() > 1; }
  // From any thread.
  size_t memory_bytes() const { return memory_bytes_; }
  void Close() { log_.Close(); }

 private:
  absl::StatusOr<Progress> TakeStep(const Until& until, const Present& present);
  absl::StatusOr<Progress> Begin(Record record);
  absl::StatusOr<Progress> ReadContent(const Present& present);
  // For a record that leaves the revision as it is.
  void TakeAncestry(const Record& record);

  const WorldHost host_;
  const bool for_players_;
  WorldLog log_;
  WorldPtr hosted_;  // null until the first revision
  uint64_t revision_;
  uint64_t unix_ms_;
  uint64_t current_since_unix_ms_ = 0;
  std::optional<uint64_t> next_unix_ms_;
  Record record_;
  std::shared_ptr<const Overwritten> overwritten_;
  bool reads_content_ = false;
  std::unique_ptr<World> content_;
  // For players: the present's rules, the pools that they can judge, and the book made of both.
  std::shared_ptr<const RuleBook> present_rules_;
  std::vector<std::string> judged_pools_;
  std::shared_ptr<const RuleBook> history_rules_;
  bool notes_for_watchers_ = false;
  bool failed_ = false;
  std::atomic<size_t> memory_bytes_ = 0;
};

}  // namespace slotstore::internal
