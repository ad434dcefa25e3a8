#include "slotstore/core/world/fields/datum_json.h"

#include <cmath>

#include <absl/strings/escaping.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/fields/containers.h"

namespace slotstore::internal {
namespace {

std::string JsonOfReal(double real) {
  if (std::isnan(real)) return R"("NaN")";
  if (std::isinf(real)) return real > 0 ? R"("Infinity")" : R"("-Infinity")";
  const std::string text = NumberText(real);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

std::string JsonOfContainer(const Datum& container) {
  std::string text;
  Scratch scratch;
  ForEachChild(container, scratch, [&](const Datum& key, const Datum& child) {
    if (!text.empty()) text += ',';
    if (!container.is_list())
      text += (key.kind == Datum::Kind::kString ? JsonOf(key) : JsonString(JsonOf(key))) + ":";
    text += JsonOf(child);
    return true;
  });
  return container.is_list() ? Concat("[", text, "]") : Concat("{", text, "}");
}

}  // namespace

std::string JsonOf(const Datum& datum) {
  switch (datum.kind) {
    case Datum::Kind::kMissing:
    case Datum::Kind::kError:
    case Datum::Kind::kNull:
      return "null";
    case Datum::Kind::kBool:
      return datum.plain.boolean ? "true" : "false";
    case Datum::Kind::kInt:
      return Concat(datum.plain.integer);
    case Datum::Kind::kUint:
      return Concat(datum.plain.natural);
    case Datum::Kind::kDouble:
      return JsonOfReal(datum.plain.real);
    case Datum::Kind::kString:
      // A record's text is whatever bytes the game put there.
      return JsonString(IsUtf8(datum.text()) ? std::string(datum.text()) : Printable(datum.text()));
    case Datum::Kind::kBytes:
      return JsonString(absl::Base64Escape(Piece(datum.text())));
    default:
      return JsonOfContainer(datum);
  }
}

}  // namespace slotstore::internal
