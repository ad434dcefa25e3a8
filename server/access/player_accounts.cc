#include "slotstore/server/access/player_accounts.h"

#include <algorithm>
#include <chrono>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

using PlayerLimit = Metrics::PlayerLimit;

constexpr auto kBurst = std::chrono::seconds(2);
// When something that the player has open will end is not known.
constexpr auto kWaitForOpenUse = std::chrono::seconds(1);
constexpr size_t kPlayersPerPage = 1000;
// A renewal that is larger than this is no ordinary one, and counts as any other call.
constexpr size_t kRenewalBytes = 2 * limits::kKiB;

// Spends `amount` of a rate of which there is `per_second`.
void SpendRate(Time& used_until, Time now, double amount, size_t per_second) {
  const std::chrono::duration<double> share(amount / static_cast<double>(per_second));
  used_until = std::max(used_until, now) + std::chrono::duration_cast<Duration>(share);
}

}  // namespace

absl::Status PlayerAccount::Refuse(PlayerLimit limit, Duration wait, std::string_view what) {
  ++refusals_;
  metrics_.Count(limit);
  const int64_t wait_ms = std::chrono::ceil<std::chrono::milliseconds>(wait).count();
  const absl::Status status =
      Error(Reason::kRateLimited, "this player ", what, "; try again in ", wait_ms, " ms");
  return WithDetail(WithDetail(status, kRetryAfterDetail, Concat(wait_ms)), "player_limit",
                    Metrics::NameOf(limit));
}

absl::Status PlayerAccount::CheckRate(Time used_until, Time now, PlayerLimit limit,
                                      std::string_view what) {
  return used_until < now + kBurst ? absl::OkStatus()
                                   : Refuse(limit, used_until - (now + kBurst) + Duration(1), what);
}

absl::Status PlayerAccount::CheckWork(Time now) {
  SLOTSTORE_RETURN_IF_ERROR(CheckRate(reply_bytes_until_, now, PlayerLimit::kReplyBytes,
                                      "has been sent more bytes than its limit allows"));
  return CheckRate(work_until_, now, PlayerLimit::kWork, "has had its share of the server's time");
}

absl::StatusOr<PlayerAccount::Hold> PlayerAccount::Open(Use use, const std::string& address) {
  const MutexLock lock(mutex_);
  size_t& count = uses_.counts.at(static_cast<size_t>(use));
  if (use == Use::kSocket && count >= limits_.sockets)
    return Refuse(PlayerLimit::kSockets, kWaitForOpenUse,
                  Concat("has its limit of ", count, " sockets"));
  if (use == Use::kWatch && count >= limits_.watches)
    return Refuse(PlayerLimit::kWatches, kWaitForOpenUse,
                  Concat("has its limit of ", count, " watches"));
  if (use >= Use::kCall && count >= limits::kPlayerOpenCalls)
    return Refuse(PlayerLimit::kOpenCalls, kWaitForOpenUse / 10,
                  Concat("has its limit of ", count, " open calls"));
  const bool was_connected = uses_.connected();
  ++count;
  if (use == Use::kSocket) uses_.addresses.insert(address);
  if (uses_.connected() && !was_connected) metrics_.players.Increment();
  return Hold(this, [self = shared_from_this(), use, address, since = disconnections()](void*) {
    self->Close(use, address, since);
  });
}

void PlayerAccount::Close(Use use, const std::string& address, uint64_t disconnections) {
  const MutexLock lock(mutex_);
  if (disconnections != disconnections_) return;
  const bool was_connected = uses_.connected();
  --uses_.counts.at(static_cast<size_t>(use));
  if (use == Use::kSocket) uses_.addresses.extract(address);
  if (was_connected && !uses_.connected()) metrics_.players.Decrement();
}

absl::Status PlayerAccount::Meter(Use use, size_t bytes) {
  const Time now = runtime_.Now();
  const MutexLock lock(mutex_);
  const bool renews = use == Use::kRenewal && bytes <= kRenewalBytes;
  Time& calls_until = renews ? renewals_until_ : calls_until_;
  SLOTSTORE_RETURN_IF_ERROR(
      CheckRate(calls_until, now, PlayerLimit::kCalls, "makes more calls than its limit allows"));
  if (!renews) {
    SLOTSTORE_RETURN_IF_ERROR(CheckRate(bytes_until_, now, PlayerLimit::kBytes,
                                        "sends more bytes than its limit allows"));
    SLOTSTORE_RETURN_IF_ERROR(CheckWork(now));
    SpendRate(bytes_until_, now, static_cast<double>(bytes), limits_.bytes_per_second);
  }
  SpendRate(calls_until, now, 1, limits_.calls_per_second);
  if (bytes <= limits_.message_bytes) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a player's message has at most ", limits_.message_bytes,
               " bytes");
}

void PlayerAccount::CountReply(size_t bytes) {
  const Time now = runtime_.Now();
  const MutexLock lock(mutex_);
  SpendRate(reply_bytes_until_, now, static_cast<double>(bytes), limits_.reply_bytes_per_second);
}

absl::Status PlayerAccount::Work(absl::FunctionRef<void()> work) {
  MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(CheckWork(runtime_.Now()));
  lock.Unlock();
  const Duration start = runtime_.ThreadTime();
  work();
  const std::chrono::duration<double, std::milli> used = runtime_.ThreadTime() - start;
  lock.Lock();
  SpendRate(work_until_, runtime_.Now(), used.count(), limits_.work_ms_per_second);
  return absl::OkStatus();
}

bool PlayerAccount::Disconnect(Duration refuse_for) {
  const MutexLock lock(mutex_);
  refused_until_ = runtime_.Now() + refuse_for;
  ++disconnections_;
  const Uses uses = std::exchange(uses_, {});
  if (uses.connected()) metrics_.players.Decrement();
  return uses.counts != Uses().counts;
}

absl::Status PlayerAccount::CheckNotRefused() const {
  const Time now = runtime_.Now();
  const MutexLock lock(mutex_);
  if (now >= refused_until_) return absl::OkStatus();
  return Error(Reason::kPermissionDenied, "an operator has turned this player away for another ",
               std::chrono::ceil<std::chrono::seconds>(refused_until_ - now).count(), " s");
}

bool PlayerAccount::Describe(v1::ConnectedPlayer& player) const {
  const MutexLock lock(mutex_);
  const std::array counts = uses_.counts;
  const auto count = [&counts](Use use) {
    return static_cast<uint32_t>(counts.at(static_cast<size_t>(use)));
  };
  player.set_id(id_);
  player.set_sockets(count(Use::kSocket));
  player.set_watches(count(Use::kWatch));
  player.set_calls(count(Use::kCall) + count(Use::kRenewal));
  player.mutable_addresses()->Assign(uses_.addresses.begin(), uses_.addresses.end());
  player.set_refusals(refusals_);
  return uses_.connected();
}

bool PlayerAccount::Idle() const {
  const MutexLock lock(mutex_);
  return std::max({calls_until_, renewals_until_, bytes_until_, reply_bytes_until_, work_until_,
                   refused_until_}) <= runtime_.Now();
}

std::shared_ptr<PlayerAccount> PlayerAccounts::Of(const std::string& id) {
  const MutexLock lock(mutex_);
  if (accounts_.size() >= sweep_at_) {
    std::erase_if(accounts_, [](const auto& each) {
      return each.second.use_count() == 1 && each.second->Idle();
    });
    sweep_at_ = std::max(kLeastSweptAccounts, 2 * accounts_.size());
  }
  std::shared_ptr<PlayerAccount>& account = accounts_[id];
  if (!account) account = std::make_shared<PlayerAccount>(id, limits_, runtime_, metrics_);
  return account;
}

void PlayerAccounts::List(const v1::ListPlayersRequest& request,
                          v1::ListPlayersResponse& response) const {
  const size_t page_size = request.page_size() == 0
                               ? kPlayersPerPage
                               : std::min<size_t>(request.page_size(), kPlayersPerPage);
  const MutexLock lock(mutex_);
  for (auto each = accounts_.upper_bound(request.after());
       each != accounts_.end() && !response.more(); ++each) {
    v1::ConnectedPlayer player;
    if (!each->second->Describe(player)) continue;
    response.set_more(static_cast<size_t>(response.players_size()) == page_size);
    if (!response.more()) response.add_players()->Swap(&player);
  }
}

}  // namespace slotstore::internal
