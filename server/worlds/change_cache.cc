#include "slotstore/server/worlds/change_cache.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr size_t kCachedBytes = 16 * limits::kMiB;
constexpr auto kCachedTime = std::chrono::milliseconds(250);

v1::Change Decoded(const Journal::Entry& entry) {
  v1::Change change;
  change.ParseFromString(entry.record->change());  // it has been applied here
  return change;
}

bool ServesAsLogged(const Journal::Entry& entry, v1::WatchRequest::Encoding encoding) {
  const v1::Change change = Decoded(entry);
  return std::none_of(
      change.effects().begin(), change.effects().end(), [&](const v1::Effect& each) {
        if (encoding == v1::WatchRequest::ENCODING_DELTAS)
          return each.attributes_set().has_values() || (each.has_updated() && entry.overwritten);
        return each.has_patched();
      });
}

template <typename Plain>
void AppendBytesOf(const Plain& plain, std::string& key) {
  key.append(reinterpret_cast<const char*>(&plain), sizeof(plain));
}

}  // namespace

template <typename Thing>
std::shared_ptr<const Thing> ChangeCache::Shared(const std::string& key,
                                                 absl::FunctionRef<size_t(Thing&)> make) {
  MutexLock lock(mutex_);
  std::shared_ptr<Kept>& place = kept_[key];
  if (!place) place = std::make_shared<Kept>();
  const std::shared_ptr<Kept> kept = place;
  lock.Unlock();
  std::call_once(kept->made, [&] {
    const auto thing = std::make_shared<Thing>();
    const size_t bytes = make(*thing) + sizeof(Thing) + sizeof(Kept) + sizeof(Age) + 2 * key.size();
    kept->thing = thing;
    MutexLock again(mutex_);
    ages_.push_back({key, bytes, runtime_.Now()});
    bytes_ += bytes;
    again.Unlock();
    Sweep();
  });
  return std::static_pointer_cast<const Thing>(kept->thing);
}

void ChangeCache::Sweep() {
  std::vector<std::shared_ptr<Kept>> dropped;  // freed outside the lock
  const Time too_old = runtime_.Now() - kCachedTime;
  const MutexLock lock(mutex_);
  for (; !ages_.empty() &&
         (ages_.front().made < too_old || (ages_.size() > 1 && bytes_ > kCachedBytes));
       ages_.pop_front()) {
    dropped.push_back(std::move(kept_.extract(ages_.front().key).mapped()));
    bytes_ -= ages_.front().bytes;
  }
}

std::shared_ptr<const EncodedChange> ChangeCache::Get(std::span<const Journal::Entry> entries,
                                                      const Viewer& viewer) {
  const bool unfiltered = entries.size() == 1 && viewer.active.selection.keeps_all() &&
                          !entries.front().record->needs_filtering();
  if (unfiltered && viewer.format.encoding == v1::WatchRequest::ENCODING_PATCHES)
    return std::make_shared<const EncodedChange>(
        EncodedChange{.as_logged = true, .pool_ids = viewer.active.pool_ids});
  // Records that were read back from the log lack what was overwritten.
  const auto noted = std::count_if(entries.begin(), entries.end(),
                                   [](const Journal::Entry& each) { return each.overwritten; });
  std::string net_key;
  AppendBytesOf(std::array<uint64_t, 4>{viewer.history_id, entries.front().record->position(),
                                        entries.size(), static_cast<uint64_t>(noted)},
                net_key);
  const auto encode = [&](EncodedChange& encoded_change) -> size_t {
    metrics_.watch_encodings.Increment();
    encoded_change.pool_ids = viewer.active.pool_ids;
    encoded_change.as_logged =
        unfiltered && ServesAsLogged(entries.front(), viewer.format.encoding);
    if (encoded_change.as_logged) return 0;
    const auto net = Shared<NetChange>(net_key, [&](NetChange& made) {
      for (const Journal::Entry& entry : entries) made.Add(Decoded(entry), entry.overwritten);
      made.Finish();
      return made.memory_bytes();
    });
    const auto filtered = net->Filter(viewer.active.selection, viewer.active.view_id(),
                                      viewer.format, encoded_change.pool_ids);
    const auto* change = std::get_if<v1::Change>(&filtered);
    if (change == nullptr) encoded_change.resync = std::get<v1::SnapshotPart::Cause>(filtered);
    // A watcher of everything hears of every revision.
    if (change != nullptr && (!change->effects().empty() || viewer.active.selection.keeps_all()))
      change->SerializeToString(&encoded_change.encoded);
    return encoded_change.encoded.size();
  };
  // No other player can use what one is sent.
  if (viewer.active.selection.player()) {
    const auto own = std::make_shared<EncodedChange>();
    encode(*own);
    return own;
  }

  std::string key = net_key;
  AppendBytesOf(viewer.active.pool_ids, key);
  AppendBytesOf(viewer.format.encoding, key);
  AppendBytesOf(viewer.format.renames, key);
  AppendBytesOf(viewer.format.indexes, key);
  AppendBytesOf(viewer.active.view_id(), key);
  return Shared<EncodedChange>(key += viewer.active.selection.pools_key(), encode);
}

}  // namespace slotstore::internal
