#include "slotstore/server/engine/commit.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/memory/arena.h"

namespace slotstore::internal {
namespace {

// A guess at how much a batch adds, to make room for beforehand.
constexpr size_t kMemoryPerRequestByte = 2;

}  // namespace

v1::Author AuthorOf(const Access& access) {
  v1::Author author;
  access.player ? author.set_player(access.player->id) : author.set_token(access.holder);
  author.set_server(access.is_server);
  return author;
}

absl::Status CommitBatch(Engine& engine, HostedWorld& hosted, v1::CommitRequest& request,
                         CommitContext context, v1::CommitResponse& response,
                         std::optional<Receipt> receipt, AnswerWriter write_answer) {
  const std::shared_ptr<State> state = engine.state();
  GrowthLimit& limit = context.limit;
  const bool limited = engine.options().max_memory_bytes != 0;
  const size_t memory_left =
      limited ? engine.catalog().MakeRoom(kMemoryPerRequestByte * request.ByteSizeLong(), &hosted)
              : SIZE_MAX;
  const bool memory_bound = memory_left < limit.bytes;
  if (memory_bound) limit = {memory_left, "--max-memory"};
  // One for each thread rather than each world, of which there can be thousands.
  thread_local Arena scratch;
  context.scratch = &scratch;
  absl::StatusOr<Committed> committed = hosted.instance().Commit(request, context);
  scratch.Reset();
  if (!committed.ok()) {
    hosted.Publish();
    if (memory_bound && ErrorDetail(committed.status(), kLimitDetail)) {
      SLOTSTORE_RETURN_IF_ERROR(
          engine.catalog().CheckForPassingShortage(memory_left + memory_left / 8, &hosted));
      engine.metrics().memory_refusals.Increment();
    }
    return committed.status();
  }
  response = std::move(committed->response);

  if (!committed->made_revision()) return absl::OkStatus();

  Record record;
  record.set_world_id(hosted.id());
  record.set_revision(committed->change.revision());
  record.set_needs_filtering(NeedsFiltering(committed->change));
  committed->change.SerializeToString(record.mutable_change());
  const bool has_events = !committed->events.empty();
  record.set_had_events(has_events);
  record.set_sets_rules(committed->undo.rules != nullptr);
  record.set_policy_effects(committed->policy_effects);
  record.set_expiry(context.expiries > 0);
  *record.mutable_author() = AuthorOf(context.access);
  record.mutable_author()->set_session(request.session());
  record.mutable_events()->Swap(&committed->events);
  if (receipt) {
    write_answer(response, *receipt);
    *record.mutable_receipt() = *std::move(receipt);
  }
  const absl::StatusOr<RecordPtr> appended = engine.journal().Append(
      std::move(record),
      hosted.watchers.Note(hosted.world(), committed->change, committed->undo, has_events));
  if (!appended.ok()) {
    hosted.world().Revert(std::move(committed->undo));
    return appended.status();
  }
  if ((*appended)->has_receipt()) state->receipts().Add((*appended)->receipt());
  hosted.revision_unix_ms = (*appended)->unix_ms();
  hosted.Advance((*appended)->position(), std::move(committed->undo));
  if (limited) engine.catalog().MakeRoom(0);
  return absl::OkStatus();
}

}  // namespace slotstore::internal
