// The Client's calls on rules and on connected players.
#include <algorithm>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/unary_call.h"
#include "slotstore/core/contract/text.h"

namespace slotstore {

absl::Status Client::SetPoolRules(std::string_view pool, const PoolRules& rules) const {
  return Commit(std::move(Batch().SetPoolRules(pool, rules))).status();
}

absl::Status Client::SetTopicRules(std::string_view topic, const TopicRules& rules) const {
  return Commit(std::move(Batch().SetTopicRules(topic, rules))).status();
}

absl::StatusOr<std::vector<v1::Rules>> Client::ListRules() const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response,
                             Unary<v1::ListRulesResponse>(v1::ListRulesRequest()));
  return std::vector<v1::Rules>(response.rules().begin(), response.rules().end());
}

absl::StatusOr<std::vector<v1::ConnectedPlayer>> Client::ListPlayers() const {
  std::vector<v1::ConnectedPlayer> players;
  for (v1::ListPlayersRequest request;; request.set_after(players.back().id())) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, Unary<v1::ListPlayersResponse>(request));
    players.insert(players.end(), page.players().begin(), page.players().end());
    if (!page.more() || page.players().empty()) return players;
  }
}

absl::StatusOr<bool> Client::DisconnectPlayer(std::string_view player,
                                              std::chrono::seconds refuse_for) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("player", player));
  v1::DisconnectPlayerRequest request;
  request.set_player(std::string(player));
  request.set_refuse_seconds(
      static_cast<uint32_t>(std::clamp<int64_t>(refuse_for.count(), 0, UINT32_MAX)));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response, Unary<v1::DisconnectPlayerResponse>(request));
  return response.was_connected();
}

}  // namespace slotstore
