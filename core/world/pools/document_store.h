#pragma once

#include <array>
#include <memory>
#include <string_view>
#include <utility>

#include "slotstore/core/json/store.h"
#include "slotstore/core/world/pools/value_store.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// The values of a json pool: each cell holds a document's token and the length of its text.
class DocumentStore final : public ValueStore {
 public:
  DocumentStore(v1::OnDestroy policy, CopyKind copy_kind)
      : policy_(policy), copy_kind_(copy_kind) {}

  json::View Document(const std::byte* cell) const;
  static size_t TextBytes(const std::byte* cell);
  // Edits the document in place. `added` and `removed` get the references that came and went, and
  // `saved`, whose newest document Save has just taken from this cell, what it takes to go back.
  absl::Status Patch(std::byte* cell, v1::PatchFormat format, std::string_view patch,
                     SavedValues* saved, References& added, References& removed);
  void LimitGrowth(size_t bytes) { store_->LimitGrowth(bytes); }
  json::Stats stats() const { return store_->stats(); }

  size_t cell_bytes() const override;
  absl::Status Write(std::byte* cell, bool occupied, std::string_view value,
                     References& found) override;
  void Destroy(std::byte* cell) override;
  std::string_view View(const std::byte* /*cell*/) const override { return {}; }
  void AppendTo(const std::byte* cell, std::string& out) const override {
    Document(cell).AppendText(out);
  }
  void Prefetch(std::span<const std::byte* const> cells) const override;
  void Save(const std::byte* cell, SavedValues& saved) const override;
  void Restore(std::byte* cell, bool occupied, std::string_view bytes, SavedValues& saved,
               References& found) override;

  size_t memory_bytes() const override { return store_->memory_bytes(); }
  bool wasteful() const override { return store_->wasteful(); }
  void BeginCompaction(Compaction level) override { store_->BeginCompaction(level); }
  bool CompactStep() override { return store_->CompactStep(); }

 private:
  absl::Status FindReferences(json::View document, References& found) const;
  absl::Status AddReference(std::string_view json_text, References& found) const;

  const v1::OnDestroy policy_;
  const CopyKind copy_kind_;
  const std::shared_ptr<json::Store> store_ = std::make_shared<json::Store>();
};

// The kinds of json::Stats, as the stats and the metrics name them.
inline constexpr std::array<std::pair<const char*, json::KindStats json::Stats::*>, 6> kJsonKinds =
    {{
        {"integer", &json::Stats::integers},
        {"float", &json::Stats::floats},
        {"string", &json::Stats::strings},
        {"array", &json::Stats::arrays},
        {"object", &json::Stats::objects},
        {"key_list", &json::Stats::key_lists},
    }};

}  // namespace slotstore::internal
