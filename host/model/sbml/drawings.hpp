#pragma once

#include <string>

namespace stiffsweep::model::sbml {

// Blanks out all of the packages layout and render, and leaves the lines unmoved. libSBML reports
// many of their faults as faults of the model. What is not well-formed stays so.
std::string without_drawings(std::string xml);

}  // namespace stiffsweep::model::sbml
