from jaxaic import criteria
