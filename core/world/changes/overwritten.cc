#include "slotstore/core/world/changes/overwritten.h"

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

// A larger document that is replaced goes out whole, rather than hold its world up.
constexpr size_t kLargestComparedDocument = 256 * limits::kKiB;

void NoteBefore(const World& world, const v1::Change& change, const Undo& undo,
                Overwritten& overwritten) {
  using Form = Overwritten::Form;
  auto step = undo.steps.begin();
  const char* bytes = undo.saved.bytes.data();
  auto document = undo.saved.documents.begin();
  const auto advance = [&] {
    bytes += step->value_bytes + step->name_bytes;
    document += step->document ? 1 : 0;
    ++step;
  };
  for (const v1::Effect& effect : change.effects()) {
    const int count = effect.updated().handles_size() + effect.patched().handles_size();
    for (int i = 0; i < count; ++i, advance()) {
      while (step->kind != Undo::Step::Kind::kUpdated) advance();
      if (effect.has_patched()) continue;
      const ObjectPool* pool = world.PoolWithId(step->handle.pool());
      const Form form =
          step->document
              ? document->text_bytes <= kLargestComparedDocument ? Form::kDocument : Form::kUnknown
          : pool != nullptr && pool->type().schema ? Form::kMessage
                                                   : Form::kBytes;
      overwritten.forms.push_back(form);
      AppendValue(form == Form::kDocument ? std::string_view(document->value.view().Text())
                                          : std::string_view(bytes, step->value_bytes),
                  overwritten.before);
    }
  }
}

}  // namespace

size_t Overwritten::memory_bytes() const {
  return sizeof(*this) + forms.size() + before.SpaceUsedLong() + documents.SpaceUsedLong() +
         (views ? views->memory_bytes : 0);
}

std::shared_ptr<const Overwritten> NoteOverwritten(const World& world, const v1::Change& change,
                                                   const Undo& undo,
                                                   const OverwrittenWanted& wanted,
                                                   std::unique_ptr<const ViewChanges> views) {
  Overwritten overwritten;
  overwritten.views = std::move(views);
  if (wanted.rules) overwritten.rules = world.rules();
  if (wanted.before) NoteBefore(world, change, undo, overwritten);
  absl::flat_hash_set<uint64_t> seen;
  for (const v1::Effect& effect : change.effects()) {
    for (const uint64_t bits : effect.patched().handles()) {
      const auto handle = AnyHandle::FromBits(bits);
      const std::byte* cell = world.Find(handle);
      if (cell == nullptr || !seen.insert(bits).second) continue;
      const ObjectPool& pool = *world.PoolWithId(handle.pool());
      const size_t text_bytes = DocumentStore::TextBytes(cell);
      if (!wanted.document(pool, text_bytes) ||
          overwritten.documents.values().data().size() + text_bytes > limits::kBatchBytes) {
        continue;
      }
      overwritten.documents.add_handles(bits);
      pool.AppendValueTo(cell, *overwritten.documents.mutable_values());
    }
  }
  if (overwritten.forms.empty() && overwritten.documents.handles().empty() && !overwritten.views &&
      !overwritten.rules)
    return nullptr;
  return std::make_shared<const Overwritten>(std::move(overwritten));
}

}  // namespace slotstore::internal
