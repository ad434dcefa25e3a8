#include "slotstore/client/internal/servers.h"

#include <algorithm>
#include <set>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr auto kLongestConnect = std::chrono::milliseconds(250);
constexpr auto kMonitorInterval = std::chrono::milliseconds(200);
constexpr auto kMonitorPatience = std::chrono::milliseconds(400);
constexpr int kSilentRounds = 4;
constexpr int kMostRoundsBetweenLooks = 150;
// Enough to find one that runs. A redirection adds its server all the same.
constexpr size_t kMostServersLearnt = 16;

}  // namespace

Servers::Servers(const std::vector<std::string>& addresses, Security security)
    : security_(std::move(security)), given_(addresses.size()) {
  for (const std::string& address : addresses) {
    const Endpoint endpoint = Endpoint::Parse(address).value();
    scheme_ = endpoint.scheme;
    servers_.push_back(std::make_unique<Server>(address, endpoint, security_));
  }
  if (!servers_.empty()) current_ = servers_.front().get();
}

bool Servers::AllRefuse() {
  const MutexLock lock(mutex_);
  return std::all_of(servers_.begin(), servers_.end(),
                     [](auto& each) { return each->channel().refuses(); });
}

void Servers::MoveOnFrom(const Server& tried) {
  troubled_ = true;
  const MutexLock lock(mutex_);
  if (current_ != &tried) return;
  size_t at = std::find_if(servers_.begin(), servers_.end(),
                           [&](auto& each) { return each.get() == &tried; }) -
              servers_.begin();
  for (size_t steps = 0; steps < servers_.size(); ++steps) {
    current_ = servers_[++at % servers_.size()].get();
    if (!current().gone) return;
  }
}

Server* Servers::Add(const std::string& name, std::string_view web_url) {
  const std::string address =
      scheme_ == Endpoint::Scheme::kGrpc ? name : Endpoint::OfWebUrl(web_url);
  // A given address comes first, since it may be the only way to a server behind a NAT.
  for (const std::unique_ptr<Server>& server : servers_) {
    const auto known = advertised_.find(server.get());
    if (known != advertised_.end() && known->second == name &&
        (server->address() == address || &server < servers_.data() + given_))
      return server.get();
  }
  for (const std::unique_ptr<Server>& server : servers_) {
    if (server->address() == address) return server.get();
  }
  const absl::StatusOr<Endpoint> endpoint = Endpoint::Parse(address);
  // A token that was meant for TLS never goes out in plain text.
  if (!endpoint.ok() || endpoint->is_socket() != (scheme_ != Endpoint::Scheme::kGrpc) ||
      endpoint->scheme < scheme_)
    return nullptr;
  Server& added = *servers_.emplace_back(std::make_unique<Server>(address, *endpoint, security_));
  advertised_[&added] = name;
  added.introduced = true;
  return &added;
}

Server* Servers::NamedIn(const absl::Status& failure) {
  const std::optional<std::string> primary = ErrorDetail(failure, kPrimaryDetail);
  if (!primary) return nullptr;
  const MutexLock lock(mutex_);
  Server* const server = Add(*primary, ErrorDetail(failure, "primary_url").value_or(""));
  if (server != nullptr) server->gone = false;
  return server;
}

void Servers::Learn(Server& teller, const v1::DescribeClusterResponse& cluster) {
  teller.introduced = true;
  if (cluster.address().empty()) return;
  advertised_[&teller] = cluster.address();
  for (const v1::Group& group : cluster.groups()) {
    for (const v1::Member& member : group.members()) {
      const auto running =
          std::count_if(servers_.begin(), servers_.end(), [](auto& each) { return !each->gone; });
      if (static_cast<size_t>(running) < kMostServersLearnt)
        Add(member.address(), member.web_url());
    }
  }
  if (!clustered_.exchange(true))
    monitor_ = std::jthread([this](const std::stop_token& stop) { Monitor(stop); });
}

absl::StatusOr<v1::DescribeClusterResponse> Servers::Ask(Server& server, bool allow_stale,
                                                         std::chrono::milliseconds longest) {
  Deadline deadline(longest);
  v1::DescribeClusterRequest request;
  v1::DescribeClusterResponse response;
  request.set_allow_stale(allow_stale);
  SLOTSTORE_RETURN_IF_ERROR(server.Call(request, response, deadline));
  const MutexLock lock(mutex_);
  Learn(server, response);
  return response;
}

absl::Status Servers::Reach(Server& server, std::chrono::milliseconds longest) {
  SLOTSTORE_RETURN_IF_ERROR(
      server.channel().Connect(std::min(longest, kLongestConnect), clustered_ || given_ > 1));
  ever_connected_.store(true, std::memory_order_relaxed);
  return server.introduced ? absl::OkStatus() : Ask(server, /*allow_stale=*/true, longest).status();
}

bool Servers::CheckOn(const std::vector<Server*>& known, const std::vector<Server*>& silent) {
  std::vector<Server*> witnesses = known;
  std::erase_if(witnesses,
                [&](Server* each) { return std::count(silent.begin(), silent.end(), each) > 0; });
  if (witnesses.empty()) return false;
  Server& witness = *witnesses[next_asked_ % witnesses.size()];
  witness.channel().Connect(kMonitorPatience / 4, /*hurry=*/true).IgnoreError();
  const auto cluster = Ask(witness, /*allow_stale=*/false, kMonitorPatience);
  if (!cluster.ok() || cluster->address().empty()) {
    ++next_asked_;
    return false;
  }
  std::set<std::string> running = {cluster->address()};
  for (const v1::Group& group : cluster->groups()) {
    for (const v1::Member& member : group.members()) running.insert(member.address());
  }
  const MutexLock lock(mutex_);
  for (Server* server : known) {
    const auto name = advertised_.find(server);
    server->gone = name != advertised_.end() && !running.contains(name->second);
  }
  for (Server* server : silent) {
    if (server->gone) server->channel().CancelAll();
  }
  return true;
}

void Servers::Monitor(const std::stop_token& stop) {
  std::map<const Server*, std::pair<uint64_t, int>> silences;  // times heard, and rounds since
  // It looks often at first, when the cluster may still be starting.
  for (int rounds = 0, next_look = kSilentRounds;; ++rounds) {
    std::vector<Server*> known;
    if (!SleepUnlessStopped(stop, kMonitorInterval)) return;
    {
      const MutexLock lock(mutex_);
      for (const std::unique_ptr<Server>& server : servers_) known.push_back(server.get());
    }
    std::vector<Server*> silent;
    for (Server* server : known) {
      auto& [times, quiet_rounds] = silences[server];
      const bool heard = server->times_heard() != times;
      times = server->times_heard();
      quiet_rounds = heard || !server->awaited() ? 0 : quiet_rounds + 1;
      if (quiet_rounds >= kSilentRounds) silent.push_back(server);
    }
    if (!troubled_.exchange(false) && silent.empty() && rounds < next_look) continue;
    if (CheckOn(known, silent) || rounds >= next_look)
      next_look = rounds + std::min(rounds + 1, kMostRoundsBetweenLooks);
  }
}

}  // namespace slotstore::internal
