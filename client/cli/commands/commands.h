#pragma once

#include <absl/status/status.h>

#include "slotstore/client/cli/grammar/arguments.h"
#include "slotstore/client/cli/io/output.h"
#include "slotstore/client/client.h"

namespace slotstore::internal {
struct Savegame;
}

namespace slotstore::cli {

struct Context {
  const Arguments& arguments;
  const Security security;
  const Client client;
  Output out;
};

JsonObject DescribePool(const v1::Pool& pool);
JsonObject DescribeIndex(const v1::Index& index);
// A revision's number, or a time in RFC 3339.
absl::StatusOr<Moment> ParseMoment(std::string_view text);
absl::StatusOr<internal::Savegame> ReadSavegameFile(const std::string& path);
void PrintHandlePairs(Output& out, const std::vector<std::pair<AnyHandle, AnyHandle>>& pairs);

absl::Status CreateWorld(Context& context);
absl::Status ListWorlds(Context& context);
absl::Status DropWorld(Context& context);
absl::Status CreatePool(Context& context);
absl::Status ListPools(Context& context);
absl::Status UpgradePool(Context& context);
absl::Status ClearPool(Context& context);
absl::Status DropPool(Context& context);
absl::Status Generate(Context& context);
absl::Status Digest(Context& context);
absl::Status Stats(Context& context);
absl::Status Top(Context& context);
absl::Status Health(Context& context);
absl::Status Completion(Context& context);
absl::Status Compact(Context& context);
absl::Status Promote(Context& context);

absl::Status Create(Context& context);
absl::Status Get(Context& context);
absl::Status Update(Context& context);
absl::Status Patch(Context& context);
absl::Status Destroy(Context& context);
absl::Status List(Context& context);
absl::Status Reserve(Context& context);
absl::Status Release(Context& context);
absl::Status Refs(Context& context);
absl::Status Check(Context& context);
absl::Status Set(Context& context);
absl::Status AddToField(Context& context);
absl::Status Import(Context& context);
absl::Status Export(Context& context);
absl::Status Watch(Context& context);

absl::Status Eval(Context& context);
absl::Status RunQuery(Context& context);
absl::Status Rank(Context& context);
absl::Status CreateIndex(Context& context);
absl::Status ListIndexes(Context& context);
absl::Status DropIndex(Context& context);
absl::Status Emit(Context& context);

absl::Status OpenSession(Context& context);
absl::Status RenewSession(Context& context);
absl::Status ListSessions(Context& context);
absl::Status CloseSession(Context& context);

absl::Status SetOrPrintPoolRules(Context& context);
absl::Status SetOrPrintTopicRules(Context& context);
absl::Status MakeToken(Context& context);
absl::Status ListPlayers(Context& context);
absl::Status DisconnectPlayer(Context& context);

absl::Status ClusterStatus(Context& context);
absl::Status Switchover(Context& context);
absl::Status MoveWorld(Context& context);
absl::Status RemoveGroup(Context& context);
absl::Status DrainGroup(Context& context);
absl::Status Rebalance(Context& context);

absl::Status Save(Context& context);
absl::Status Load(Context& context);
absl::Status Transfer(Context& context);
absl::Status Inspect(Context& context);
absl::Status Verify(Context& context);

absl::Status PrintHistory(Context& context);
absl::Status Diff(Context& context);
absl::Status RewindWorld(Context& context);
absl::Status Restore(Context& context);

}  // namespace slotstore::cli
