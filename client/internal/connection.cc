#include "slotstore/client/internal/connection.h"

#include <algorithm>
#include <array>
#include <optional>
#include <thread>
#include <vector>

#include <absl/random/random.h>
#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

constexpr milliseconds kFirstPause{5};
constexpr milliseconds kLongestPause{200};
// From any server to its group's primary, and on to the world's.
constexpr int kRedirections = 2;

// Empty if there is a problem.
std::vector<std::string> CheckedAddresses(std::string_view servers, const Security& security,
                                          absl::Status& problem) {
  problem = CheckTokenText(security.token);
  if (security.tls && security.tls->certificate_pem.empty() != security.tls->key_pem.empty())
    problem.Update(
        Error(Reason::kInvalidRequest, "a client's certificate and its key go together"));
  std::vector<std::string> addresses;
  std::optional<Endpoint::Scheme> scheme;
  for (const absl::string_view part : absl::StrSplit(Piece(servers), ',')) {
    const auto endpoint = Endpoint::Parse(addresses.emplace_back(absl::StripAsciiWhitespace(part)));
    problem.Update(endpoint.ok() ? endpoint->CheckAgainst(security) : endpoint.status());
    if (!endpoint.ok()) continue;
    if (std::exchange(scheme, endpoint->scheme).value_or(endpoint->scheme) != endpoint->scheme) {
      problem.Update(Error(Reason::kInvalidRequest,
                           "the addresses must be all gRPC's, all ws:// or all wss://"));
    }
  }
  return problem.ok() ? addresses : std::vector<std::string>();
}

// How long a player who is rate-limited has to wait.
std::optional<milliseconds> RetryAfter(const absl::Status& status) {
  uint32_t wait_ms = 0;
  if (ReasonOf(status) != Reason::kRateLimited ||
      !absl::SimpleAtoi(ErrorDetail(status, kRetryAfterDetail).value_or(""), &wait_ms)) {
    return std::nullopt;
  }
  return milliseconds(wait_ms);
}

}  // namespace

std::string NewRequestId() {
  thread_local absl::BitGen random;
  const std::array<uint64_t, 2> words = {random(), random()};
  return {reinterpret_cast<const char*>(words.data()), sizeof(words)};
}

Connection::Connection(std::string_view servers, const ClientOptions& options)
    : servers_(CheckedAddresses(servers, options.security, setup_problem_), options.security),
      connect_timeout_(options.connect_timeout),
      refusal_timeout_(options.refusal_timeout) {}

bool Connection::NobodyIsThere(Clock::duration waited) {
  const auto waited_ms = std::chrono::floor<milliseconds>(waited);
  return !servers_.ever_connected() &&
         (waited_ms >= connect_timeout_ || (waited_ms >= refusal_timeout_ && servers_.AllRefuse()));
}

absl::Status Connection::Call(CallKind kind, WorldMemory& world, milliseconds timeout,
                              absl::FunctionRef<absl::Status(Attempt&)> attempt) {
  SLOTSTORE_RETURN_IF_ERROR(setup_problem_);
  world.async_callers.AwaitOwn();
  Deadline deadline(timeout);
  const Clock::time_point start = deadline.started_at();
  std::optional<Clock::time_point> first_sent;
  absl::Status unavailable;  // the latest
  bool unanswered = false;   // an attempt was sent, and nothing is known of its outcome
  milliseconds pause = kFirstPause;
  int redirections = 0;
  for (size_t tries = 1;; ++tries) {
    Server& server = ServerFor(world);
    absl::Status status = servers_.Reach(server, tries == 1 ? deadline.timeout() : deadline.left());
    if (status.ok()) {
      // An age that is a little too high is safe, and saves most calls a look at the clock.
      const Clock::time_point now = tries == 1 ? start : Clock::now();
      const auto age = first_sent ? std::chrono::ceil<milliseconds>(now - *first_sent).count() : 0;
      Attempt this_attempt{server, deadline, static_cast<uint32_t>(age)};
      server.Expect([&] {
        status = attempt(this_attempt);
        return !absl::IsDeadlineExceeded(status);
      });
      if (!first_sent && ReasonOf(status) != Reason::kNotPrimary) first_sent = now;
      unanswered |= ReasonOf(status) == Reason::kUnavailable;
    }

    const Reason reason = ReasonOf(status);
    if (const std::optional<milliseconds> wait = RetryAfter(status);
        wait && *wait < deadline.left()) {
      std::this_thread::sleep_for(*wait);
      continue;
    }
    const bool clustered = servers_.clustered();
    if (reason == Reason::kUnavailable) {
      unavailable = WithContext(status, server.address());
    } else if (reason == Reason::kDeadlineExceeded) {
      MoveOn(world, server, status);
      return !unavailable.ok() ? unavailable
                               : Error(reason, server.address(), " gave no answer within ",
                                       timeout.count(), " ms");
    } else if (reason != Reason::kNotPrimary ||
               (!clustered && unavailable.ok() && tries >= servers_.given())) {
      if (clustered && world.server == nullptr) world.server = &server;
      return unanswered ? AfterUnansweredAttempt(kind, status) : status;
    }
    redirections = MoveOn(world, server, status) ? redirections + 1 : 0;
    if (clustered ? redirections == 0 || redirections > kRedirections
                  : tries % servers_.given() == 0) {
      std::this_thread::sleep_for(std::min(pause, deadline.left()));
      pause = std::min(pause * 3 / 2, kLongestPause);
    }
    if (deadline.left() == milliseconds::zero() ||
        (tries >= servers_.given() && NobodyIsThere(Clock::now() - start))) {
      if (unanswered && kind != CallKind::kRead && reason == Reason::kNotPrimary)
        return AfterUnansweredAttempt(kind, status);
      return unavailable.ok() ? status : unavailable;
    }
  }
}

Server& Connection::ServerFor(const WorldMemory& world) const {
  Server* const known = world.server;
  return known != nullptr ? *known : servers_.current();
}

bool Connection::MoveOn(WorldMemory& world, Server& server, const absl::Status& failure) {
  if (world.pinned) return false;
  if (!servers_.clustered()) {
    servers_.MoveOnFrom(server);
    return false;
  }
  Server* const primary = servers_.NamedIn(failure);
  world.server = primary;
  // Also when it was another that failed, since the current one may keep naming that.
  if (primary == nullptr) servers_.MoveOnFrom(servers_.current());
  return primary != nullptr;
}

std::shared_ptr<WorldMemory> Connection::MemoryOf(const std::string& world) {
  const MutexLock lock(mutex_);
  std::shared_ptr<WorldMemory>& memory = memories_[world];
  if (!memory) memory = std::make_shared<WorldMemory>();
  return memory;
}

std::shared_ptr<WorldMemory> Connection::RenewMemoryOf(const std::string& world) {
  const MutexLock lock(mutex_);
  return memories_[world] = std::make_shared<WorldMemory>();
}

}  // namespace slotstore::internal
