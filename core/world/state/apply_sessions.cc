// The changes to a world's set of sessions.
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

absl::Status World::OpenSession(const v1::Session& session, Transaction& transaction) {
  if (copy_kind_ == CopyKind::kMirror) return absl::OkStatus();
  if (session.id() == 0 || session.id() > revision_ || sessions_.contains(session.id()))
    return Error(Reason::kInvalidRequest, "a batch opens at most one session");
  if (session.ttl_ms() < limits::kLeastSessionMs || session.ttl_ms() > limits::kLongestSessionMs) {
    return Error(Reason::kLimitExceeded, "a session's lease is from ", limits::kLeastSessionMs,
                 " to ", limits::kLongestSessionMs, " ms, not ", session.ttl_ms());
  }
  if (!session.name().empty()) SLOTSTORE_RETURN_IF_ERROR(CheckName("session", session.name()));
  if (sessions_.size() >= limits::kSessions) {
    return Error(Reason::kLimitExceeded, "the world has its limit of ", limits::kSessions,
                 " sessions");
  }
  sessions_.emplace(session.id(), session);
  if (transaction.undo != nullptr) {
    transaction.undo->steps.push_back(
        {.before = session.id(), .kind = Undo::Step::Kind::kSessionOpened});
  }
  return absl::OkStatus();
}

absl::Status World::CloseSession(uint64_t id, Transaction& transaction) {
  if (copy_kind_ == CopyKind::kMirror) return absl::OkStatus();
  if (id == 0) return Error(Reason::kInvalidRequest, "0 is no session");
  SLOTSTORE_RETURN_IF_ERROR(CheckSession(id));
  for (const auto& pool : pools_) {
    const AttributeTable::Index& owners = pool->attributes().owners();
    if (const auto first = owners.lower_bound({id, 0}); first != owners.end() && first->first == id)
      return Error(Reason::kInvalidRequest, "session ", id, " ends while it owns something");
  }
  auto closed = sessions_.extract(id);
  if (transaction.undo != nullptr) {
    transaction.undo->steps.push_back({.before = id, .kind = Undo::Step::Kind::kSessionClosed});
    transaction.undo->sessions.push_back(std::move(closed.mapped()));
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
