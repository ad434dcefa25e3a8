#include "slotstore/server/engine/frames.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/net_change.h"

namespace slotstore::internal {
namespace {

constexpr size_t kKeptFrameBytes = 16 * limits::kMiB;
constexpr auto kKeptFrameTime = std::chrono::milliseconds(250);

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
std::shared_ptr<const Thing> Frames::Shared(const std::string& key,
                                            absl::FunctionRef<size_t(Thing&)> make) {
  std::unique_lock lock(mutex_);
  std::shared_ptr<Kept>& place = kept_[key];
  if (!place) place = std::make_shared<Kept>();
  const std::shared_ptr<Kept> kept = place;
  lock.unlock();
  std::call_once(kept->made, [&] {
    const auto thing = std::make_shared<Thing>();
    const size_t bytes = make(*thing) + sizeof(Thing) + sizeof(Kept) + sizeof(Age) + 2 * key.size();
    kept->thing = thing;
    lock.lock();
    ages_.push_back({key, bytes, runtime_.Now()});
    bytes_ += bytes;
    lock.unlock();
    Sweep();
  });
  return std::static_pointer_cast<const Thing>(kept->thing);
}

void Frames::Sweep() {
  std::vector<std::shared_ptr<Kept>> dropped;  // freed outside the lock
  const Time too_old = runtime_.Now() - kKeptFrameTime;
  const std::lock_guard lock(mutex_);
  for (; !ages_.empty() &&
         (ages_.front().made < too_old || (ages_.size() > 1 && bytes_ > kKeptFrameBytes));
       ages_.pop_front()) {
    dropped.push_back(std::move(kept_.extract(ages_.front().key).mapped()));
    bytes_ -= ages_.front().bytes;
  }
}

std::shared_ptr<const Frame> Frames::Get(std::span<const Journal::Entry> entries,
                                         const Viewer& viewer) {
  const bool unfiltered = entries.size() == 1 && viewer.selection.keeps_all();
  if (unfiltered && viewer.encoding == v1::WatchRequest::ENCODING_PATCHES)
    return std::make_shared<const Frame>(Frame{.as_logged = true, .pool_ids = viewer.pool_ids});
  // Records that were read back from the log lack what was overwritten.
  const auto noted = std::count_if(entries.begin(), entries.end(),
                                   [](const Journal::Entry& each) { return each.overwritten; });
  std::string net_key;
  AppendBytesOf(std::array<uint64_t, 4>{viewer.history_id, entries.front().record->position(),
                                        entries.size(), static_cast<uint64_t>(noted)},
                net_key);
  std::string key = net_key;
  AppendBytesOf(viewer.pool_ids, key);
  AppendBytesOf(viewer.encoding, key);
  return Shared<Frame>(key += viewer.selection.key(), [&](Frame& frame) -> size_t {
    metrics_.watch_encodings.Increment();
    frame.pool_ids = viewer.pool_ids;
    frame.as_logged = unfiltered && ServesAsLogged(entries.front(), viewer.encoding);
    if (frame.as_logged) return 0;
    const auto net = Shared<NetChange>(net_key, [&](NetChange& made) {
      for (const Journal::Entry& entry : entries) made.Add(Decoded(entry), entry.overwritten);
      made.Finish();
      return made.memory_bytes();
    });
    const auto change = net->Show(viewer.selection, viewer.encoding, frame.pool_ids);
    frame.showable = change.has_value();
    // A watcher of everything hears of every revision.
    if (change && (!change->effects().empty() || viewer.selection.keeps_all()))
      change->SerializeToString(&frame.encoded);
    return frame.encoded.size();
  });
}

}  // namespace slotstore::internal
