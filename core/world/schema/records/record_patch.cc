#include "slotstore/core/world/schema/records/record_patch.h"

#include <cstring>
#include <set>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/reader.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/world/schema/json_scalars.h"
#include "slotstore/core/world/schema/records/record_json.h"
#include "slotstore/core/world/schema/records/record_syntax.h"

namespace slotstore::internal {
namespace {

// A document holds a number with a fraction or an exponent as a double, which may round it.
struct RespelledPatch {
  // Whole numbers of up to 64 bits are plain integers here, which are kept exactly.
  std::string exact;
  // Here the other numbers are strings as well, which an integer field sees unrounded.
  std::string quoted;
};

absl::StatusOr<RespelledPatch> Respell(std::string_view patch) {
  using Event = json::Reader::Event;
  RespelledPatch respelled;
  std::vector<std::set<std::string>> keys;
  size_t copied = 0;
  json::Reader reader(patch);
  for (Event event = reader.Next(); event != Event::kEnd; event = reader.Next()) {
    if (event == Event::kBeginObject) keys.emplace_back();
    if (event == Event::kEndObject) keys.pop_back();
    if (event == Event::kKey && !keys.back().emplace(reader.String()).second)
      return Error(Reason::kInvalidPatch, "the patch gives ", Quote(reader.String()), " twice");
    if (event != Event::kNumber) continue;
    const std::string_view number = reader.spelling();
    const std::optional<absl::int128> whole = ParseJsonInteger(number);
    if (whole == 0) continue;  // it may be -0.0
    const bool fits = whole && *whole >= INT64_MIN && *whole <= UINT64_MAX;
    const std::string_view between = patch.substr(copied, number.data() - patch.data() - copied);
    respelled.exact.append(between).append(fits ? IntegerText(*whole) : number);
    respelled.quoted.append(between).append(fits ? IntegerText(*whole) : JsonString(number));
    copied += between.size() + number.size();
  }
  respelled.exact += patch.substr(copied);
  respelled.quoted += patch.substr(copied);
  // One that is not JSON gets its error, with the right column, when it is applied.
  if (!reader.status().ok()) respelled.quoted = respelled.exact = patch;
  return respelled;
}

absl::Status CheckPatchBytes(size_t bytes, std::string_view record_json) {
  const size_t most = limits::kRecordPatchBytes + limits::kRecordPatchFactor * record_json.size();
  if (bytes <= most) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a patch of this record, and its result, have at most ",
               most, " bytes");
}

absl::StatusOr<std::string> PatchedJson(std::string_view text, v1::PatchFormat format,
                                        std::string_view patch) {
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(json::Value document, store.Parse(text));
  store.LimitGrowth(limits::kRecordPatchFactor * (text.size() + patch.size()));
  const auto apply =
      format == v1::PATCH_FORMAT_MERGE_PATCH ? json::ApplyMergePatch : json::ApplyPatch;
  SLOTSTORE_ASSIGN_OR_RETURN(const json::Patched patched,
                             apply(document, document.view().TextBytes(), patch, {}));
  SLOTSTORE_RETURN_IF_ERROR(CheckPatchBytes(patched.text_bytes, text));
  return document.view().Text();
}

}  // namespace

absl::StatusOr<std::string> PatchedRecord(const RecordLayout& layout, std::string_view record,
                                          v1::PatchFormat format, std::string_view patch) {
  if (!v1::PatchFormat_IsValid(format))
    return Error(Reason::kInvalidRequest, "patch format ", format, " is unknown");
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(const json::Value document, store.Parse(RecordToJson(layout, record)));
  const std::string text = document.view().Text();
  SLOTSTORE_RETURN_IF_ERROR(CheckPatchBytes(patch.size(), text));
  SLOTSTORE_ASSIGN_OR_RETURN(const RespelledPatch respelled, Respell(patch));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string changed, PatchedJson(text, format, respelled.exact));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string before, RecordFromJson(layout, text));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string after, RecordFromJson(layout, changed));
  if (respelled.quoted != respelled.exact) {
    // A `test` of such a number fails here, and then only the rounded numbers have been checked.
    if (const auto unrounded = PatchedJson(text, format, respelled.quoted); unrounded.ok())
      SLOTSTORE_RETURN_IF_ERROR(RecordFromJson(layout, *unrounded).status());
  }
  std::string patched(record);
  for (const RecordLayout::Leaf& leaf : layout.leaves()) {
    ForEachElement(leaf, [&](uint32_t offset) {
      if (std::memcmp(&before[offset], &after[offset], leaf.field->bytes) != 0)
        std::memcpy(&patched[offset], &after[offset], leaf.field->bytes);
    });
  }
  return patched;
}

}  // namespace slotstore::internal
