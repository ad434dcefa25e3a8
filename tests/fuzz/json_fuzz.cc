// The input's first line is a document. Each later line is tried on it as a JSON Pointer and as a
// patch: a JSON Patch if it starts with '[', otherwise a Merge Patch. At the end all are undone.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "require.h"
#include "slotstore/core/json/numbers.h"
#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/json/syntax.h"
#include "slotstore/core/json/walker.h"

namespace slotstore::json {
namespace {

// A few copies double a document past what is worth a fuzzer's time.
constexpr size_t kMaxCheckedBytes = 20'000;

using slotstore::test::Require;

void Compact(Store& store) {
  for (store.BeginCompaction(Compaction::kEverything); store.CompactStep();) {
  }
}

void CheckSyntax(std::string_view text, const absl::Status& parsed) {
  Require(Validate(text) == parsed, "Validate answers as Parse does");
  Require(parsed.ok() || parsed.ToString().find(": line ") != std::string::npos,
          "the reader finds every fault that simdjson does");
  const std::string array = "[" + std::string(text) + "\n]";
  const auto elements = SplitArray(array);
  if (parsed.ok()) Require(elements.ok() && elements->size() == 1, "a value is one element");
  if (!elements.ok()) return;
  for (const ElementText& element : *elements) {
    Require(Validate(element.text).ok(), "each element is a value");
  }
}

// An integer outside 64 bits takes a text past simdjson, to the streaming parser.
void CheckBothParsersAgree(std::string_view text, View document) {
  const std::string wrapped = "[" + std::string(text) + ",100000000000000000000]";
  Store store;
  const auto streamed = store.Parse(wrapped);
  if (!Validate(wrapped).ok()) return;  // one level too deep
  Require(streamed.ok() && streamed->view()[0].Text() == document.Text(), "both parsers agree");
  const auto respelled = store.Parse(WithWideIntegersAsFloats(wrapped).value_or(""));
  Require(respelled.ok() && respelled->view().Text() == streamed->view().Text(),
          "spelling wide integers as floats changes no value");
}

void CheckNumber(std::string_view text, View value) {
  const std::string literal(text);
  if (value.type() == Type::kFloat) {
    Require(value.AsDouble() == std::strtod(literal.c_str(), nullptr), "floats round correctly");
  } else if (value.type() == Type::kInteger) {
    Require(literal.find(value.Text()) != std::string::npos, "integers keep their digits");
  }
}

void CheckDocument(View document, size_t text_bytes) {
  const std::string text = document.Text();
  Require(text.size() == text_bytes, "the size is tracked exactly");
  Store fresh;
  const auto again = fresh.Parse(text);
  Require(again.ok() && again->view().Text() == text, "the text parses back to itself");
  Walker walker(document);
  for (int visited = 0; visited < 32 && walker.Next(); ++visited) {
    const auto found = document.Find(walker.Pointer());
    Require(found.ok() && found->Text() == walker.value().Text(), "a pointer leads to its value");
  }
}

struct Applied {
  Undo undo;
  std::string text_before;
};

constexpr std::string_view kTrackedKey = "a";

std::multiset<std::string> TrackedStrings(View document) {
  std::multiset<std::string> texts;
  for (Walker walker(document); walker.Next();) {
    if (walker.value()[kTrackedKey].AsString()) texts.insert(walker.value()[kTrackedKey].Text());
  }
  return texts;
}

void TryPatch(decltype(ApplyPatch) apply, std::string_view patch, Value& document,
              std::vector<Applied>& history) {
  std::string before = document.view().Text();
  if (before.size() > kMaxCheckedBytes) return;
  Store replica_store;
  Value replica = *replica_store.Parse(before);
  const absl::Status replayed = apply(replica, before.size(), patch, "").status();

  std::multiset<std::string> tracked = TrackedStrings(document.view());
  auto patched = apply(document, before.size(), patch, kTrackedKey);
  Require(patched.status() == replayed, "the outcome does not depend on the store's history");
  Require(document.view().Text() == replica.view().Text(), "nor does the result");
  if (!patched.ok()) return Require(document.view().Text() == before, "a failure changes nothing");
  if (patched->text_bytes <= kMaxCheckedBytes) CheckDocument(document.view(), patched->text_bytes);
  tracked.insert(patched->tracked_added.begin(), patched->tracked_added.end());
  for (const std::string& text : patched->tracked_removed) {
    if (const auto found = tracked.find(text); found != tracked.end()) tracked.erase(found);
  }
  std::erase_if(tracked, [](const std::string& text) { return !text.starts_with('"'); });
  Require(tracked == TrackedStrings(document.view()), "the tracked members follow the edits");
  history.push_back({std::move(patched->undo), std::move(before)});
}

std::string_view TakeLine(std::string_view& input) {
  const std::string_view line = input.substr(0, input.find('\n'));
  input.remove_prefix(std::min(line.size() + 1, input.size()));
  return line;
}

void Exercise(Store& store, std::string_view input) {
  const std::string_view text = TakeLine(input);
  auto document = store.Parse(text);
  CheckSyntax(text, document.status());
  if (!document.ok()) return;
  CheckNumber(text, document->view());
  CheckBothParsersAgree(text, document->view());
  CheckDocument(document->view(), document->view().TextBytes());

  std::vector<Applied> history;
  for (int lines = 0; lines < 8 && !input.empty(); ++lines) {
    const std::string_view line = TakeLine(input);
    if (const auto found = document->view().Find(line); found.ok()) {
      Require(Validate(found->Text()).ok(), "a pointer finds a whole value");
    }
    TryPatch(line.starts_with('[') ? ApplyPatch : ApplyMergePatch, line, *document, history);
    Compact(store);
  }
  for (; !history.empty(); history.pop_back()) {
    std::move(history.back().undo).Revert(*document);
    Require(document->view().Text() == history.back().text_before, "undoing restores the text");
  }
}

}  // namespace
}  // namespace slotstore::json

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace json = slotstore::json;
  json::Store store;
  json::Exercise(store, {reinterpret_cast<const char*>(data), size});
  json::Compact(store);
  json::Require(store.stats() == json::Stats(), "no reference and no byte is leaked");
  return 0;
}
