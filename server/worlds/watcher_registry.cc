#include "slotstore/server/worlds/watcher_registry.h"

namespace slotstore::internal {
namespace {

// A document up to this size is noted for watchers with a tick, in case it beats its patches.
constexpr size_t kSmallDocumentBytes = 4 * limits::kKiB;

}  // namespace

WatcherRegistry::Registration::Registration(WatcherRegistry& watchers, v1::WatchRequest request)
    : registry_(watchers), request_(std::move(request)) {
  registry_.Count(request_, 1);
}

WatcherRegistry::Registration::~Registration() { registry_.Count(request_, -1); }

void WatcherRegistry::Count(const v1::WatchRequest& request, int step) {
  const MutexLock lock(mutex_);
  registrations_ += step;
  if (request.encoding() == v1::WatchRequest::ENCODING_DELTAS) want_deltas_ += step;
  if (request.tick_ms() != 0) {
    ticks_[request.tick_ms()].watchers += step;
    if (ticks_[request.tick_ms()].watchers == 0) ticks_.erase(request.tick_ms());
  }
  if (request.encoding() > v1::WatchRequest::ENCODING_WHOLE_VALUES) return;
  std::vector<std::string> pools(request.pools().begin(), request.pools().end());
  for (const v1::Query& query : request.queries()) pools.push_back(query.pool());
  if (pools.empty() && !request.events_only()) pools.emplace_back();
  for (const std::string& pool : pools) {
    want_documents_[pool] += step;
    if (want_documents_[pool] == 0) want_documents_.erase(pool);
  }
}

std::shared_ptr<const Overwritten> WatcherRegistry::Note(const World& world,
                                                         const v1::Change& change, const Undo& undo,
                                                         bool has_events) {
  // Even with no watcher, since a player may yet resume from before the events.
  const bool wants_rules = has_events && !world.rules()->topics().empty();
  if (registrations_ == 0 && views_.empty() && !wants_rules) return nullptr;
  const auto wants_document = [&](const ObjectPool& pool, size_t text_bytes) {
    const MutexLock lock(mutex_);
    return want_documents_.contains("") || want_documents_.contains(pool.description().name()) ||
           (!ticks_.empty() && text_bytes <= kSmallDocumentBytes);
  };
  MutexLock lock(mutex_);
  const bool wants_before = want_deltas_ > 0;
  lock.Unlock();
  return NoteOverwritten(world, change, undo, {wants_before, wants_document, wants_rules},
                         views_.Apply(world, undo));
}

uint64_t WatcherRegistry::EndOfTick(uint32_t tick_ms, int64_t tick, uint64_t proposed) {
  const MutexLock lock(mutex_);
  Ticks& ticks = ticks_.at(tick_ms);
  if (tick > ticks.tick) ticks = {ticks.watchers, tick, proposed};
  return ticks.end;
}

}  // namespace slotstore::internal
