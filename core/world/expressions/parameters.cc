#include "slotstore/core/world/expressions/parameters.h"

#include <algorithm>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/strings/numbers.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/reader.h"
#include "slotstore/core/world/schema/reference.h"

namespace slotstore::internal {
namespace {

using JsonEvent = json::Reader::Event;

Datum NumberSpelled(std::string_view spelling) {
  if (int64_t integer = 0; absl::SimpleAtoi(Piece(spelling), &integer)) return Datum::Int(integer);
  if (uint64_t large = 0; absl::SimpleAtoi(Piece(spelling), &large)) return Datum::Uint(large);
  double real = 0;
  return absl::SimpleAtod(Piece(spelling), &real) ? Datum::Double(real) : Datum::Null();
}

Datum ReadParameter(json::Reader& reader, JsonEvent first, Scratch& storage) {
  if (first == JsonEvent::kNumber) return NumberSpelled(reader.spelling());
  if (first == JsonEvent::kString) return Datum::String(storage.Join(reader.String()));
  if (first == JsonEvent::kTrue || first == JsonEvent::kFalse)
    return Datum::Bool(first == JsonEvent::kTrue);
  if (first != JsonEvent::kBeginArray && first != JsonEvent::kBeginObject) return Datum::Null();

  std::vector<Datum> items;
  absl::flat_hash_map<std::string_view, size_t> places;
  for (JsonEvent event = reader.Next();
       event != JsonEvent::kEndArray && event != JsonEvent::kEndObject && event != JsonEvent::kEnd;
       event = reader.Next()) {
    if (event != JsonEvent::kKey) {
      items.push_back(ReadParameter(reader, event, storage));
      continue;
    }
    // As in a document, the last of equal keys counts.
    const std::string_view key = storage.Join(reader.String());
    const size_t place = places.try_emplace(key, items.size()).first->second;
    items.resize(std::max(items.size(), place + 2));
    items[place] = Datum::String(key);
    items[place + 1] = ReadParameter(reader, reader.Next(), storage);
  }
  if (places.size() == 1 && places.contains(kHandleKey)) return items[1];
  const std::span<Datum> kept = storage.Allocate<Datum>(items.size());
  std::ranges::copy(items, kept.begin());
  return first == JsonEvent::kBeginArray ? Datum::List(kept) : Datum::Map(kept);
}

}  // namespace

absl::StatusOr<Datum> ParseParameters(std::string_view text, Scratch& storage) {
  if (text.empty()) return Datum::Map({});
  if (text.size() > limits::kParameterBytes) {
    return Error(Reason::kLimitExceeded, "the parameters are ", text.size(),
                 " bytes long; the limit is ", limits::kParameterBytes);
  }
  json::Reader reader(text, limits::kExpressionDepth);
  const Datum parameters = ReadParameter(reader, reader.Next(), storage);
  reader.Next();
  SLOTSTORE_RETURN_IF_ERROR(WithContext(reader.status(), "the parameters"));
  if (parameters.kind == Datum::Kind::kMap) return parameters;
  return Error(Reason::kInvalidValue, "the parameters are not a JSON object");
}

}  // namespace slotstore::internal
