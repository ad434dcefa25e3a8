#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/status/status.h>

#include "slotstore/core/json/store.h"
#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {

// Holds the effects of one player's batch to the rules and to the player's limits. Each effect goes
// through Before, is applied, and goes through After; after an error the batch is taken back.
class PlayerWrites {
 public:
  // The limits on a batch that apply to players alone.
  static absl::Status CheckBatch(const v1::CommitRequest& request);

  // `access` is a player's. Both outlive this.
  PlayerWrites(const World& world, const Access& access) : world_(world), access_(access) {}

  // Before an operation is planned, and after its access has been checked.
  absl::Status CountValueBytes(const v1::Operation& operation);
  absl::Status Before(const v1::Effect& effect);
  absl::Status After(const v1::Effect& effect);

  // INVALID_VALUE if rules and the receivers of the event might read different things in it.
  static absl::Status CheckEvent(const v1::Event& event);
  // At the batch's end, once.
  absl::Status CheckObjectCount() const;
  // The same for each new reference, in place of CheckReference.
  absl::Status CheckReference(const World::ReferenceCheck& check) const;

 private:
  // An object as it was before the effect.
  struct Old {
    ObjectView view;  // without what the other members hold
    std::string bytes;
    json::Value document;
    std::string name;
    Attributes attributes;
    size_t value_bytes = 0;
  };

  absl::Status Remember(AnyHandle handle);
  absl::Status CheckCreated(AnyHandle handle);
  absl::Status CheckUpdated(Old& old) const;
  absl::Status CheckEndMayChange(const v1::AttributesSet& set) const;
  absl::Status CheckKeys(const HandleColumn& handles, const v1::Values& values) const;
  bool WillEndByItself(AnyHandle handle) const;
  absl::Status CheckSessionCount() const;

  const World& world_;
  const Access& access_;
  std::optional<json::Store> old_documents_;
  std::vector<Old> olds_;
  size_t value_bytes_ = 0;
  bool adds_objects_ = false;
  absl::flat_hash_set<AnyHandle> created_;
  absl::flat_hash_set<AnyHandle> rewritten_;
  mutable absl::flat_hash_set<AnyHandle> lasting_;  // that WillEndByItself has been through
  // By referrer and target: the references that the rewritten objects had before the batch.
  absl::flat_hash_map<std::pair<AnyHandle, AnyHandle>, Links::Policies> old_references_;
};

}  // namespace slotstore::internal
