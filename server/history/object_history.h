#pragma once

#include <optional>
#include <vector>

#include "slotstore/core/world/access/access.h"
#include "slotstore/server/history/past_world.h"
#include "slotstore/v1/history.pb.h"

namespace slotstore::internal {

// The number, time and author of the revision that a WorldLog's record brings.
v1::Revision DescribeRevision(const Record& record);

// Follows one object, or one name, through a copy of the past that somebody else moves forward, and
// says what each revision did to it. Its arguments outlive it.
class ObjectHistory {
 public:
  using Changes = google::protobuf::RepeatedPtrField<v1::ObjectChange>;

  ObjectHistory(const v1::HistoryRequest& request, const Access& access, const PastWorld& past)
      : request_(request), access_(access), past_(past) {}

  // At the start and after each step of the copy: adds what differs since the last look, and
  // returns how many bytes that took.
  size_t Look(bool at_new_revision, Changes& changes);

 private:
  // The object as it was last seen.
  struct Seen {
    AnyHandle handle;
    uint64_t history_id = 0;
    ObjectCopy copy;
    v1::ObjectChange described;
    std::vector<AnyHandle> targets;  // alive, and of references with a policy
  };

  bool IsVisible(AnyHandle handle) const;
  Seen See(AnyHandle handle) const;
  // Of the object that was seen last, in the revision that the copy has just reached.
  v1::ObjectChange Report(const Seen& now, v1::ObjectChange::Kind kind) const;
  void ExplainCause(AnyHandle handle, v1::ObjectChange& change) const;
  void FollowSeen(Changes& changes);

  const v1::HistoryRequest& request_;
  const Access& access_;
  const PastWorld& past_;
  std::optional<Seen> seen_;
};

}  // namespace slotstore::internal
