#pragma once

#include <optional>

#include <absl/functional/function_ref.h>

#include "slotstore/core/world/write/batch.h"
#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

using AnswerWriter = absl::FunctionRef<void(const v1::CommitResponse&, Receipt&)>;

v1::Author AuthorOf(const Access& access);

// From inside a task of the world: applies a batch and appends it to the journal, or does neither.
// It uses up the request. If there is a receipt, `write_answer` completes it and it is logged with
// the change. No client may hear of it until hosted.position() is committed.
absl::Status CommitBatch(Engine& engine, HostedWorld& hosted, v1::CommitRequest& request,
                         CommitContext context, v1::CommitResponse& response,
                         std::optional<Receipt> receipt = std::nullopt,
                         AnswerWriter write_answer = Receipts::WriteAnswer);

}  // namespace slotstore::internal
