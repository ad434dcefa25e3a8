#include "slotstore/server/api/requests/slow_calls.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/access/player_accounts.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

double Milliseconds(Duration duration) {
  return std::chrono::duration<double, std::milli>(duration).count();
}

std::string CallerField(const Caller& caller, std::string_view world) {
  if (const PlayerAccount* account = caller.account()) return " player=" + Quote(account->id());
  const absl::StatusOr<Access> access = caller.In(world);
  return access.ok() && !access->holder.empty() ? " token=" + Quote(access->holder) : "";
}

}  // namespace

std::string_view ValidTraceparent(std::string_view text) {
  // The version, the trace's id, the parent's id and the flags.
  constexpr std::string_view kShape = "00-00000000000000000000000000000000-0000000000000000-00";
  if (text.size() < kShape.size() || text.starts_with("ff")) return {};
  // Later versions may add fields.
  if (text.size() > kShape.size() && (text.starts_with("00") || text[kShape.size()] != '-'))
    return {};
  for (size_t i = 0; i < kShape.size(); ++i) {
    const std::string_view allowed = kShape[i] == '-' ? "-" : "0123456789abcdef";
    if (allowed.find(text[i]) == std::string_view::npos) return {};
  }
  if (text.substr(3, 32) == kShape.substr(3, 32) || text.substr(36, 16) == kShape.substr(36, 16))
    return {};
  return text.substr(0, kShape.size());
}

void SlowCalls::Note(const Call& call) {
  metrics_.slow_calls.Increment();
  size_t unlogged = 0;
  {
    const Time now = Time::clock::now();
    const MutexLock lock(mutex_);
    if (now >= second_ends_) {
      second_ends_ = now + std::chrono::seconds(1);
      lines_ = 0;
    }
    if (++lines_ > kLinesPerSecond) {
      ++unlogged_;
      return;
    }
    unlogged = std::exchange(unlogged_, 0);
  }
  const auto field = [](std::string_view name, std::string_view value) {
    return value.empty() ? "" : Concat(" ", name, "=", value);
  };
  const CallDetails& details = call.details;
  Log(LogLevel::kWarning,
      "slow call: method={}{}{}{} duration_ms={:.1f} work_ms={:.1f} request_bytes={} "
      "reply_bytes={} result={}{}{}",
      call.method, field("world", call.world.empty() ? "" : Quote(call.world)),
      CallerField(call.caller, call.world), field("address", details.address),
      Milliseconds(call.duration), Milliseconds(Duration(details.work_ticks)),
      details.request_bytes.load(), call.reply_bytes + details.streamed_reply_bytes,
      call.status.ok() ? "OK" : ReasonName(ReasonOf(call.status)),
      field("traceparent", ValidTraceparent(details.traceparent)),
      field("unlogged_before", unlogged == 0 ? "" : Concat(unlogged)));
}

}  // namespace slotstore::internal
