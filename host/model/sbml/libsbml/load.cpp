#include <fmt/core.h>
#include <sbml/SBMLTypes.h>
#include <sbml/conversion/ConversionProperties.h>

#include <algorithm>
#include <charconv>
#include <memory>
#include <mutex>
#include <numbers>

#include "host/model/sbml/document.hpp"
#include "host/model/sbml/libsbml/library.hpp"

namespace stiffsweep::model::sbml {
namespace {

LIBSBML_CPP_NAMESPACE_USE

// The value that SBML Level 3 fixes.
constexpr double kAvogadro = 6.02214179e23;

template <class Owner, class Count, class Get>
auto items_of(Owner* owner, Count count, Get get) {
  std::vector<decltype(get(owner, 0))> items(count(owner));
  for (unsigned i = 0; i < items.size(); ++i) items[i] = get(owner, i);
  return items;
}

int line_of(const SBase_t* element) { return static_cast<int>(LIBSBML(SBase_getLine)(element)); }

// Faults in notes, annotations, units and optional packages leave the mathematics clear.
bool is_harmless(const XMLError_t* error) {
  constexpr unsigned kIdsPerPackage = 100'000;
  constexpr unsigned kCore = 0;
  constexpr unsigned kComp = 10;
  const unsigned id = LIBSBML(XMLError_getErrorId)(error);
  const auto is_within = [id](unsigned first, unsigned last) { return first <= id && id <= last; };
  return LIBSBML(XMLError_getSeverity)(error) < LIBSBML_SEV_ERROR ||
         (id / kIdsPerPackage != kCore && id / kIdsPerPackage != kComp) ||
         is_within(DuplicateMetaId, InvalidMetaidSyntax) || id == InvalidUnitIdSyntax ||
         is_within(MissingAnnotationNamespace, OverdeterminedSystem - 1) ||
         is_within(InvalidModelSBOTerm, OnlyOneNotesElementAllowed) ||
         is_within(InvalidUnitDefId, AllowedAttributesOnUnit) || id == EmptyListElement ||
         id == EmptyListInReaction || id == EmptyListInKineticLaw || id == UnrequiredPackagePresent;
}

void refuse_errors(SBMLDocument_t* document, const std::string& name) {
  for (const XMLError_t* error :
       items_of(document, LIBSBML(SBMLDocument_getNumErrors), LIBSBML(SBMLDocument_getError))) {
    if (is_harmless(error)) continue;
    // The particulars follow the general rule and its place in the specification.
    const std::string message = text_of(LIBSBML(XMLError_getMessage)(error));
    const std::size_t citation_end = message.find('\n', message.find("Reference:"));
    std::string cause = on_one_line(message.substr(std::min(citation_end, message.size())));
    if (cause.empty()) cause = on_one_line(message);
    refuse(name, static_cast<int>(LIBSBML(XMLError_getLine)(error)),
           fmt::format("invalid SBML (rule {}): {}", LIBSBML(XMLError_getErrorId)(error), cause));
  }
}

void flatten(SBMLDocument_t* document, const std::string& name) {
  LIBSBML(SBMLDocument_setLocationURI)(document, "file:/");
  const std::shared_ptr<ConversionProperties_t> options(LIBSBML(ConversionProperties_create)(),
                                                        LIBSBML(ConversionProperties_free));
  // Full validation is slow, and would refuse models for their units.
  for (const auto& [key, value] : {std::pair("flatten comp", 1), {"performValidation", 0}}) {
    LIBSBML(ConversionProperties_addOptionWithKey)(options.get(), key);
    LIBSBML(ConversionProperties_setBoolValue)(options.get(), key, value);
  }
  const int status = LIBSBML(SBMLDocument_convert)(document, options.get());
  refuse_errors(document, name);
  if (status != LIBSBML_OPERATION_SUCCESS) refuse(name, 0, "its submodels cannot be flattened");
}

// libSBML multiplies by a power of ten, which rounds twice.
double scientific_value(const ASTNode_t* node) {
  const std::string text =
      fmt::format("{}e{}", LIBSBML(ASTNode_getMantissa)(node), LIBSBML(ASTNode_getExponent)(node));
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  return stop == end && error == std::errc() ? value : LIBSBML(ASTNode_getReal)(node);
}

Math head_of(const ASTNode_t* node) {
  const auto number = [](double value) { return Math{.value = value}; };
  const auto operation = [](const std::string& name) { return Math{Math::kOperator, name}; };
  const std::string name = text_of(LIBSBML(ASTNode_getName)(node));
  // clang-format off
  switch (LIBSBML(ASTNode_getType)(node)) {
    case AST_INTEGER: return number(static_cast<double>(LIBSBML(ASTNode_getInteger)(node)));
    case AST_REAL: case AST_RATIONAL: return number(LIBSBML(ASTNode_getReal)(node));
    case AST_REAL_E: return number(scientific_value(node));
    case AST_NAME_AVOGADRO: return number(kAvogadro);
    case AST_CONSTANT_E: return number(std::numbers::e);
    case AST_CONSTANT_PI: return number(std::numbers::pi);
    case AST_CONSTANT_FALSE: return number(0);
    case AST_CONSTANT_TRUE: return number(1);
    case AST_NAME: return {Math::kName, name};
    case AST_NAME_TIME: return {Math::kTime};
    case AST_FUNCTION: return {Math::kCall, name};
    case AST_PLUS: return operation("plus");
    case AST_MINUS: return operation("minus");
    case AST_TIMES: return operation("times");
    case AST_DIVIDE: return operation("divide");
    case AST_POWER: case AST_FUNCTION_POWER: return operation("power");
    case AST_FUNCTION_DELAY: return operation("delay");
    case AST_FUNCTION_RATE_OF: return operation("rateOf");
    case AST_FUNCTION_MAX: return operation("max");
    case AST_FUNCTION_MIN: return operation("min");
    case AST_FUNCTION_QUOTIENT: return operation("quotient");
    case AST_FUNCTION_REM: return operation("rem");
    case AST_LOGICAL_IMPLIES: return operation("implies");
    case AST_CSYMBOL_FUNCTION: return operation("csymbol " + name);
    default: return operation(name);
  }
  // clang-format on
}

std::vector<ASTNode_t*> children_of(const ASTNode_t* node) {
  return items_of(node, LIBSBML(ASTNode_getNumChildren), LIBSBML(ASTNode_getChild));
}

Math copy_math(const ASTNode_t* node) {
  Math math = head_of(node);
  const ASTNodeType_t type = LIBSBML(ASTNode_getType)(node);
  // libSBML stores a + b + c as (a + b) + c. Undoing that keeps the recursion shallow.
  std::vector<ASTNode_t*> reversed = children_of(node);
  std::ranges::reverse(reversed);
  while ((type == AST_PLUS || type == AST_TIMES) && !reversed.empty() &&
         LIBSBML(ASTNode_getType)(reversed.back()) == type) {
    const std::vector<ASTNode_t*> inner = children_of(reversed.back());
    reversed.pop_back();
    reversed.insert(reversed.end(), inner.rbegin(), inner.rend());
  }
  for (auto child = reversed.rbegin(); child != reversed.rend(); ++child)
    math.operands.push_back(copy_math(*child));
  return math;
}

template <class Element, class GetMath>
std::optional<Math> math_of(Element* element, GetMath get) {
  const ASTNode_t* node = element == nullptr ? nullptr : get(element);
  return node == nullptr ? std::nullopt : std::optional(copy_math(node));
}

void define(std::vector<Definition>& list, const SBase_t* element, const char* target,
            const ASTNode_t* math) {
  if (math != nullptr) list.push_back({line_of(element), text_of(target), copy_math(math)});
}

Quantity copy_parameter(const Parameter_t* parameter, Kind kind) {
  Quantity copy{kind, line_of(parameter), text_of(LIBSBML(Parameter_getId)(parameter))};
  if (LIBSBML(Parameter_isSetValue)(parameter) != 0)
    copy.value = LIBSBML(Parameter_getValue)(parameter);
  copy.is_constant =
      kind == Kind::kLocalParameter || LIBSBML(Parameter_getConstant)(parameter) != 0;
  return copy;
}

Quantity copy_compartment(const Compartment_t* compartment) {
  Quantity copy{Kind::kCompartment, line_of(compartment),
                text_of(LIBSBML(Compartment_getId)(compartment))};
  if (LIBSBML(Compartment_isSetSize)(compartment) != 0)
    copy.value = LIBSBML(Compartment_getSize)(compartment);
  copy.is_constant = LIBSBML(Compartment_getConstant)(compartment) != 0;
  copy.is_point = LIBSBML(Compartment_getSpatialDimensionsAsDouble)(compartment) == 0;
  return copy;
}

Quantity copy_species(const Species_t* species) {
  Quantity copy{Kind::kSpecies, line_of(species), text_of(LIBSBML(Species_getId)(species))};
  copy.value_is_amount = LIBSBML(Species_isSetInitialAmount)(species) != 0;
  if (copy.value_is_amount) {
    copy.value = LIBSBML(Species_getInitialAmount)(species);
  } else if (LIBSBML(Species_isSetInitialConcentration)(species) != 0) {
    copy.value = LIBSBML(Species_getInitialConcentration)(species);
  }
  copy.is_constant = LIBSBML(Species_getConstant)(species) != 0;
  copy.compartment = text_of(LIBSBML(Species_getCompartment)(species));
  copy.conversion_factor = text_of(LIBSBML(Species_getConversionFactor)(species));
  copy.has_only_substance_units = LIBSBML(Species_getHasOnlySubstanceUnits)(species) != 0;
  copy.is_boundary = LIBSBML(Species_getBoundaryCondition)(species) != 0;
  return copy;
}

Participant copy_participant(SpeciesReference_t* reference, bool is_product) {
  Quantity stoichiometry{Kind::kStoichiometry, line_of(reference),
                         text_of(LIBSBML(SpeciesReference_getId)(reference))};
  const bool has_defaults = LIBSBML(SBase_getLevel)(reference) < 3;
  if (has_defaults || LIBSBML(SpeciesReference_isSetStoichiometry)(reference) != 0) {
    stoichiometry.value = LIBSBML(SpeciesReference_getStoichiometry)(reference) /
                          LIBSBML(SpeciesReference_getDenominator)(reference);
  }
  stoichiometry.is_constant = has_defaults || LIBSBML(SpeciesReference_getConstant)(reference) != 0;
  return {stoichiometry,
          math_of(LIBSBML(SpeciesReference_getStoichiometryMath)(reference),
                  LIBSBML(StoichiometryMath_getMath)),
          text_of(LIBSBML(SpeciesReference_getSpecies)(reference)), is_product};
}

ReactionDefinition copy_reaction(Reaction_t* reaction) {
  ReactionDefinition copy;
  copy.line = line_of(reaction);
  copy.id = text_of(LIBSBML(Reaction_getId)(reaction));
  copy.is_fast =
      LIBSBML(Reaction_isSetFast)(reaction) != 0 && LIBSBML(Reaction_getFast)(reaction) != 0;
  for (auto* reactant :
       items_of(reaction, LIBSBML(Reaction_getNumReactants), LIBSBML(Reaction_getReactant)))
    copy.participants.push_back(copy_participant(reactant, false));
  for (auto* product :
       items_of(reaction, LIBSBML(Reaction_getNumProducts), LIBSBML(Reaction_getProduct)))
    copy.participants.push_back(copy_participant(product, true));
  KineticLaw_t* law = LIBSBML(Reaction_getKineticLaw)(reaction);
  if (law == nullptr) return copy;
  copy.law = math_of(law, LIBSBML(KineticLaw_getMath));
  for (const auto* parameter :
       items_of(law, LIBSBML(KineticLaw_getNumParameters), LIBSBML(KineticLaw_getParameter)))
    copy.local_parameters.push_back(copy_parameter(parameter, Kind::kLocalParameter));
  return copy;
}

EventDefinition copy_event(Event_t* event) {
  EventDefinition copy;
  copy.line = line_of(event);
  const Trigger_t* trigger = LIBSBML(Event_getTrigger)(event);
  copy.trigger = math_of(trigger, LIBSBML(Trigger_getMath));
  copy.delay = math_of(LIBSBML(Event_getDelay)(event), LIBSBML(Delay_getMath));
  copy.priority = math_of(LIBSBML(Event_getPriority)(event), LIBSBML(Priority_getMath));
  if (trigger != nullptr && LIBSBML(SBase_getLevel)(event) >= 3) {
    copy.initial_value = LIBSBML(Trigger_getInitialValue)(trigger) != 0;
    copy.is_persistent = LIBSBML(Trigger_getPersistent)(trigger) != 0;
  }
  copy.uses_values_from_trigger_time = LIBSBML(Event_getUseValuesFromTriggerTime)(event) != 0;
  for (const auto* assignment :
       items_of(event, LIBSBML(Event_getNumEventAssignments), LIBSBML(Event_getEventAssignment))) {
    define(copy.assignments, assignment, LIBSBML(EventAssignment_getVariable)(assignment),
           LIBSBML(EventAssignment_getMath)(assignment));
  }
  return copy;
}

// Before SBML had rateOf, COPASI and others wrote a placeholder with this annotation.
bool stands_for_derivative(FunctionDefinition_t* function) {
  const std::string annotation = take(LIBSBML(SBase_getAnnotationString)(function));
  return annotation.find("sbml.org/annotations/symbols") != std::string::npos &&
         annotation.find("wikipedia.org/wiki/Derivative") != std::string::npos;
}

void copy_function(FunctionDefinition_t* function, Document& copy) {
  const ASTNode_t* body = LIBSBML(FunctionDefinition_getBody)(function);
  if (body == nullptr) return;
  Function& added = copy.functions.emplace_back();
  added.line = line_of(function);
  added.target = text_of(LIBSBML(FunctionDefinition_getId)(function));
  added.math = copy_math(body);
  for (const ASTNode_t* argument : items_of(function, LIBSBML(FunctionDefinition_getNumArguments),
                                            LIBSBML(FunctionDefinition_getArgument)))
    added.arguments.push_back(text_of(LIBSBML(ASTNode_getName)(argument)));
  if (added.arguments.size() == 1 && stands_for_derivative(function))
    added.math = {Math::kOperator, "rateOf", 0, {{Math::kName, added.arguments[0]}}};
}

void copy_model(Model_t* model, Document& copy) {
  const auto all = [model](auto count, auto get) { return items_of(model, count, get); };
  copy.conversion_factor = text_of(LIBSBML(Model_getConversionFactor)(model));
  for (auto* function :
       all(LIBSBML(Model_getNumFunctionDefinitions), LIBSBML(Model_getFunctionDefinition)))
    copy_function(function, copy);
  for (const auto* species : all(LIBSBML(Model_getNumSpecies), LIBSBML(Model_getSpecies)))
    copy.quantities.push_back(copy_species(species));
  for (const auto* room : all(LIBSBML(Model_getNumCompartments), LIBSBML(Model_getCompartment)))
    copy.quantities.push_back(copy_compartment(room));
  for (const auto* parameter : all(LIBSBML(Model_getNumParameters), LIBSBML(Model_getParameter)))
    copy.quantities.push_back(copy_parameter(parameter, Kind::kParameter));
  for (auto* reaction : all(LIBSBML(Model_getNumReactions), LIBSBML(Model_getReaction)))
    copy.reactions.push_back(copy_reaction(reaction));
  for (const auto* initial :
       all(LIBSBML(Model_getNumInitialAssignments), LIBSBML(Model_getInitialAssignment))) {
    define(copy.initial_assignments, initial, LIBSBML(InitialAssignment_getSymbol)(initial),
           LIBSBML(InitialAssignment_getMath)(initial));
  }
  for (const auto* rule : all(LIBSBML(Model_getNumRules), LIBSBML(Model_getRule))) {
    auto& differential = LIBSBML(Rule_isRate)(rule) != 0 ? copy.rate_rules : copy.assignment_rules;
    define(LIBSBML(Rule_isAlgebraic)(rule) != 0 ? copy.algebraic_rules : differential, rule,
           LIBSBML(Rule_getVariable)(rule), LIBSBML(Rule_getMath)(rule));
  }
  for (auto* event : all(LIBSBML(Model_getNumEvents), LIBSBML(Model_getEvent)))
    copy.events.push_back(copy_event(event));
}

}  // namespace

Document load(std::string_view text, const std::string& name) {
  static std::mutex mutex;  // libSBML has global registries without locks
  const std::lock_guard lock(mutex);
  const Screened screened = screen(text, name);
  const std::shared_ptr<SBMLDocument_t> document(LIBSBML(readSBMLFromString)(screened.text.c_str()),
                                                 LIBSBML(SBMLDocument_free));
  refuse_errors(document.get(), name);
  if (screened.needs_flattening) flatten(document.get(), name);
  Model_t* model = LIBSBML(SBMLDocument_getModel)(document.get());
  if (model == nullptr) refuse(name, 0, "there is no SBML <model> in it");
  Document copy;
  copy.source_name = name;
  copy.data_files = screened.data_files;
  copy_model(model, copy);
  return copy;
}

}  // namespace stiffsweep::model::sbml
