// `slotctl export`: a pool's values, in a form that `slotctl import` reads back.
#include <algorithm>
#include <set>

#include <absl/strings/ascii.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/import_export/csv_cells.h"
#include "slotstore/client/cli/import_export/csv_columns.h"
#include "slotstore/client/cli/import_export/csv_rows.h"
#include "slotstore/client/cli/pool_types.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/store.h"

namespace slotstore::cli {
namespace {

using internal::Error;

using ObjectVisitor = absl::FunctionRef<absl::Status(const Objects::Object&)>;

absl::Status ForEachObject(const Context& context, const ValueForm& form, ObjectVisitor visit) {
  ListOptions options{
      .page_size = limits::kPageObjects, .json = true, .record_json = form.is_document};
  for (bool more = true; more;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects page,
                               context.client.List(context.arguments.subject, options));
    for (const Objects::Object object : page) {
      SLOTSTORE_RETURN_IF_ERROR(
          internal::WithContext(visit(object), "object " + ToString(object.handle)));
      options.after = object.handle;
    }
    more = page.more();
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> AsLines(const Context& context, const ValueForm& form) {
  const Encoding encoding = context.arguments.encoding.value_or(Encoding::kText);
  std::string text;
  size_t count = 0;
  json::Store store;
  SLOTSTORE_RETURN_IF_ERROR(
      ForEachObject(context, form, [&](const Objects::Object& object) -> absl::Status {
        ++count;
        if (form.is_document) {
          SLOTSTORE_ASSIGN_OR_RETURN(const json::Value document, store.Parse(object.value));
          document.view().AppendText(text);
        } else if (object.value.empty()) {
          return Error(Reason::kInvalidValue, "an empty value has no line; save the world instead");
        } else if (encoding != Encoding::kText) {
          text += Encoded(object.value, encoding);
        } else if (internal::Printable(object.value) == object.value &&
                   !internal::Trimmed(object.value).empty() &&
                   !object.value.starts_with(internal::kUtf8Mark)) {
          text += object.value;
        } else {
          return Error(Reason::kInvalidValue,
                       "it is not one line of text; give --encoding hex or base64");
        }
        text += '\n';
        return absl::OkStatus();
      }));
  // A file of one array is a list of records.
  if (form.is_document && count == 1 && text.starts_with('['))
    return internal::Concat("[", internal::Trimmed(text), "]\n");
  return text;
}

class CsvExport {
 public:
  explicit CsvExport(const internal::PoolType& type)
      : typed_(type.has_fields()), columns_(ColumnsOf(type)) {}

  absl::Status Add(std::string_view json) {
    SLOTSTORE_ASSIGN_OR_RETURN(const json::Value document, store_.Parse(json));
    if (document.type() != json::Type::kObject) return NoRow("is not a JSON object");
    for (const auto [key, value] : document.view().children()) {
      if (!typed_ && keys_.emplace(key).second)
        columns_.push_back({std::string(key), {std::string(key)}});
    }
    std::vector<std::string> cells = Cells(document.view(), /*omit_blanks=*/true);
    if (IsEmpty(cells)) cells = Cells(document.view(), /*omit_blanks=*/false);
    if (IsEmpty(cells)) return NoRow("would be an empty row");
    rows_.push_back(std::move(cells));
    return absl::OkStatus();
  }

  std::string Text(char separator) && {
    std::string text;
    std::vector<std::string> header;
    header.reserve(columns_.size());
    for (const Column& column : columns_) header.push_back(TextAsCell(column.name, !typed_));
    if (!header.empty()) AppendCsvRow(header, separator, text);
    for (std::vector<std::string>& row : rows_) {
      row.resize(columns_.size());
      // Import skips a row that repeats the header, unless something tells them apart.
      if (row == header && header.size() > 1) row.emplace_back();
      AppendCsvRow(std::exchange(row, {}), separator, text);
    }
    // Without the mark, Excel would read the file in the system's code page.
    if (!std::all_of(text.begin(), text.end(), absl::ascii_isascii))
      text.insert(0, internal::kUtf8Mark);
    return text;
  }

 private:
  static absl::Status NoRow(std::string_view why) {
    return Error(Reason::kInvalidValue, "it ", why, "; export the pool with --format jsonl");
  }

  static bool IsEmpty(const std::vector<std::string>& cells) {
    return std::all_of(cells.begin(), cells.end(), [](const auto& cell) { return cell.empty(); });
  }

  // An empty text or a null reference can be left out where that is the default.
  std::vector<std::string> Cells(json::View object, bool omit_blanks) {
    std::vector<std::string> cells;
    for (const Column& column : columns_) {
      json::View value = object;
      for (const std::string& key : column.keys) value = value[key];
      const json::Value fallback = value || column.default_json.empty()
                                       ? json::Value()
                                       : store_.Parse(column.default_json).value_or(json::Value());
      if (!value && !column.default_json.empty()) value = fallback.view();
      const std::string json = value ? value.Text() : "";
      const bool blank = json == column.default_json && (json == R"("")" || json == "null");
      const std::optional<std::string_view> text = value.AsString();
      // JSON has a proto's 64-bit integers as strings.
      cells.push_back(blank && omit_blanks ? ""
                      : !text              ? json
                      : column.kind == Column::Kind::kInteger
                          ? std::string(*text)
                          : TextAsCell(*text, column.kind == Column::Kind::kUntyped));
    }
    return cells;
  }

  const bool typed_;
  std::vector<Column> columns_;
  std::set<std::string, std::less<>> keys_;  // that a json pool has shown so far
  json::Store store_;
  std::vector<std::vector<std::string>> rows_;
};

absl::StatusOr<std::string> AsCsv(const Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::PoolType type,
                             TypeWithColumns(context.client, arguments.subject));
  CsvExport table(type);
  SLOTSTORE_RETURN_IF_ERROR(
      ForEachObject(context, {.is_document = true},
                    [&](const Objects::Object& object) { return table.Add(object.value); }));
  const bool tabs = arguments.format == "tsv" || HasExtension(*arguments.file, ".tsv");
  return std::move(table).Text(tabs ? '\t' : ',');
}

}  // namespace

absl::Status Export(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const ValueForm form, PoolTypes(context).OfPool(arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, IsSpreadsheet(arguments, form)
                                                         ? AsCsv(context)
                                                         : AsLines(context, form));
  if (*arguments.file == "-") {
    context.out.Lines(text);
    return absl::OkStatus();
  }
  internal::ReplacementFile file(*arguments.file);
  SLOTSTORE_RETURN_IF_ERROR(file.Restart());
  SLOTSTORE_RETURN_IF_ERROR(file.Append(text));
  return file.Commit();
}

}  // namespace slotstore::cli
