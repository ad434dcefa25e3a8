#pragma once

#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/core/hosting/ancestry.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/write/batch.h"

namespace slotstore::internal {

// A world together with the history that its handles belong to. Whatever hosts a world, be it a
// server or Client::Local, keeps it in one of these. It has one owner at a time.
class WorldInstance {
 public:
  WorldInstance(std::unique_ptr<World> world, const Ancestry& ancestry)
      : world_(std::move(world)), ancestry_(ancestry) {}

  World& world() const { return *world_; }
  const Ancestry& ancestry() const { return ancestry_; }
  // Whether the handles of a caller that names this history id are valid here. One that names 0
  // takes the history as it finds it.
  bool HasHistory(uint64_t history_id) const {
    return history_id == 0 || history_id == ancestry_.history_id;
  }
  void FillHeader(v1::Header& header) const;

  // As the function Commit, and it fills in the response's header.
  absl::StatusOr<Committed> Commit(v1::CommitRequest& request, const CommitContext& context);

  // A load or a rollback takes two steps, so that a server can log it in between. The first makes
  // the savegame's world fit to take this one's place, and returns the ancestry that it will have.
  // That has `new_history_id` if the file's handles may have named other objects here. Without
  // `takes_rules`, the savegame's rules give way to this world's.
  absl::StatusOr<Ancestry> PrepareLoad(Savegame& savegame, uint64_t new_history_id,
                                       bool takes_rules) const;
  // The first step for a replica or a recovery, which is told the revision and the ancestry.
  absl::Status FitSuccessor(World& loaded, uint64_t revision, const Ancestry& ancestry,
                            bool takes_rules) const;
  // The second step. With a null `world` only the ancestry changes. Returns the former world, if
  // it was replaced.
  std::unique_ptr<World> Replace(std::unique_ptr<World> world, const Ancestry& ancestry);

 private:
  std::unique_ptr<World> world_;
  Ancestry ancestry_;
};

}  // namespace slotstore::internal
