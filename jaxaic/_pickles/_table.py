"""The stable names that pickles hold, and what each stands for today.

Never change a stable name: users' files hold it. tests/test_pickles.py says what is missing here.

| change to the code | change here |
|---|---|
| a new type or formula | add its line |
| a new field | add it at the end of its type's fields, and give it a default for older files |
| a moved or renamed class or function | correct its place, "module:name" within jaxaic |
| a field renamed from `old` to `new` | write `old=new` |
| a removed field | write `old=`, and older files' values are dropped |

Cached properties are never stored, so they are not listed.
"""

# Raise this when older code would misread what is stored.
VERSION = 2

_MEANS = (
    "N w d root scale spread tolerance basis basis_scale basis_tolerance independent finite "
    "spectrum groups labels moments"
)
_REGRESSION = (
    "n total_weight x y y_core x_mean y_mean x_scale y_scale x_tolerance y_tolerance "
    "independent y_independent finite future random spectra intercept labels aliases "
    "weight_unit rows observations"
)
_FIGURES = "frequency inclusion size valid score sd risk bias mse regret error correct se"

# Stable name: (place, fields).
TYPES = {
    "criteria.Bayes": (
        "criteria:Bayes",
        "regression means ridge_factor name bound ridge_kinds parameters ridge __doc__ __name__ "
        "_varying _design _estimation",
    ),
    "criteria.Criterion": (
        "criteria:Criterion",
        "regression means ridge_factor name bound ridge_kinds parameters ridge __doc__ __name__ "
        "_varying",
    ),
    "criteria.Score": ("criteria:Score", "varying shared valid"),
    # Inference
    "inference.Axes": (
        "_inference:Axes",
        "eigenvalues total_variance loadings correlations from_columns from_responses",
    ),
    "inference.Discoveries": (
        "_inference:Discoveries",
        "terms responses df residual_df f p_values estimates",
    ),
    # Inputs
    "inputs.FormulaCoding": (
        "_inputs._formula:FormulaCoding",
        "names levels summed state spec offset_specs entangled",
    ),
    "inputs.Labels": (
        "_inputs._labels:Labels",
        "columns responses terms term_of requires dropped_rows coding kept offset weights",
    ),
    "inputs.Lags": ("_inputs._lags:Lags", "X Y groups"),
    "inputs.TableCoding": ("_inputs._coding:TableCoding", "names levels kinds"),
    # Problems
    "problems.Aliases": ("problems:Aliases", "patterns repeats idle"),
    "problems.Means": ("problems:Means", _MEANS),
    "problems.Moments": ("problems:Moments", "rows variance skewness kurtosis"),
    "problems.Regression": (
        "problems:Regression",
        _REGRESSION,
    ),
    "problems.Regularised": ("problems:Regularised", _REGRESSION),
    "problems.Rows": (
        "problems._regression._problem:Rows",
        "x y root_weights labels offset weightless",
    ),
    "problems.Spectra": (
        "problems:Spectra",
        "x e along across w cross cross_total log_det whitened_cross whitened_total",
    ),
    "problems.Spectrum": ("problems:Spectrum", "v u whitener"),
    "problems.WelchMeans": ("problems:WelchMeans", f"{_MEANS} freedom"),
    # Results
    "results.Average": ("_results:Average", "problem models weights"),
    "results.CoefficientTable": ("_results:CoefficientTable", "_names _estimates _errors"),
    "results.ConfidenceSet": (
        "_results:ConfidenceSet",
        "_models _growing _over level reached weight",
    ),
    "results.Effects": (
        "_results:Effects",
        "level fitted_terms _found _fitted _chosen _terms _responses",
    ),
    "results.CredibleSet": ("_results:CredibleSet", "terms probability correlation"),
    "results.CredibleSets": ("_results:CredibleSets", "_sets level"),
    "results.Fit": (
        "_results._fitting:Fit",
        "columns values variances intercept_variances repeated freedom solution",
    ),
    "results.Labelled": ("_results:Labelled", "_estimates _library _labels"),
    "results.Model": ("_results:Model", "problem _criterion terms mask score delta weight"),
    "results.Models": ("_results:Models", "_models _growing"),
    "results.Move": ("_results:Move", "added dropped score"),
    "results.Ordination": (
        "_results:Ordination",
        "eigenvalues total_variance scaling _problem _columns _axes",
    ),
    "results.Result": ("_results:Result", "problem _criterion _space _outcome _automatic _notes"),
    "results.SampledAverage": (
        "_results._draws:SampledAverage",
        "problem weights _criterion _space _draws",
    ),
    "results.Solution": ("_results._solving:Solution", "values root noise freedom repeated"),
    "results.Shrunken": ("_results:Shrunken", "problem _unshrunk"),
    "results.Stability": (
        "_results:Stability",
        "result inclusion masks frequency undecided resamples rows bootstrap",
    ),
    "results.Summary": ("_results:Summary", "_blocks"),
    "results.Table": ("_results._display:Table", "header rows align"),
    "results.TermTests": (
        "_results:TermTests",
        "terms df F p_values adjusted_p_values order residual_df draws offered",
    ),
    # Searches
    "search.Auto": ("search._auto:Auto", ""),
    "search.Backward": ("search:Backward", "patience"),
    "search.BranchAndBound": ("search._proof:BranchAndBound", ""),
    "search.Draws": ("search:Draws", "importance error shares models terms chains steps"),
    "search.Exhaustive": ("search._exhaustive:Exhaustive", ""),
    "search.Forward": ("search:Forward", "patience"),
    "search.Found": ("search:Found", "mask score"),
    "search.KnockOneOut": ("search._local:KnockOneOut", ""),
    "search.Nested": ("search._local:Nested", ""),
    "search.Outcome": (
        "search:Outcome",
        "search masks scores size_masks size_scores proven scored pruned stopped gap totals path "
        "each_size proof_seconds",
    ),
    "search.Relaxed": ("search:Relaxed", "key starts steps optimizer"),
    "search.Sample": ("search:Sample", "key chains steps error"),
    "search.Sampled": ("search:Sampled", "mask score importance importance_error"),
    "search.SampledOutcome": (
        "search:SampledOutcome",
        "search masks scores size_masks size_scores proven scored pruned stopped gap totals path "
        "each_size proof_seconds draws",
    ),
    "search.Space": ("search:Space", "include exclude max_size term_of requires"),
    "search.Step": ("search._core:Step", "added dropped score"),
    "search.Stepwise": ("search._local:Stepwise", ""),
    "search.Totals": ("search._core:Totals", "level=pooled_score importance"),
    # Simulation
    "simulation.Autoregression": (
        "simulation._draws:Autoregression",
        "coefficients lag_covariance factor masks random",
    ),
    "simulation.Estimate": ("simulation._tallies:Estimate", "value se"),
    "simulation.Figures": ("simulation:Figures", _FIGURES),
    "simulation.FixedRegression": (
        "simulation:FixedRegression",
        "x coefficients covariance factor masks intercept future",
    ),
    "simulation.FutureDesign": ("simulation:FutureDesign", "mean covariance support"),
    "simulation.RandomDesign": (
        "simulation:RandomDesign",
        "coefficients covariance predictor_covariance predictor_mean intercept",
    ),
    "simulation.RandomRegression": (
        "simulation._draws:RandomRegression",
        "coefficients masks rows random",
    ),
    "simulation.SameDesign": ("simulation:SameDesign", "mean covariance support weights"),
    "simulation.Samples": (
        "simulation._draws:Samples",
        "offsets ranges covariance factor masks rows",
    ),
    "simulation.Simulation": (
        "simulation:Simulation",
        f"{_FIGURES} criteria masks columns replicates search target",
    ),
    "simulation.TrueMean": ("simulation:TrueMean", "mean covariance support"),
}

# The formulas and ridge factors that built-in criteria hold. Stable name: place.
FUNCTIONS = {
    "criteria.root_n": "criteria._means:root_n",
    "criteria.root_np": "criteria._means:root_np",
    "criteria.root_p": "criteria._means:root_p",
    "criteria.whole_p": "criteria._means:whole_p",
    "means.aic": "criteria._means:aic",
    "means.aicc": "criteria._means:aicc",
    "means.bic": "criteria._means:bic",
    "means.fdr_score": "criteria._fdr:fdr_score",
    "means.ridge_estimated": "criteria._means:ridge_estimated",
    "means.ridge_identity": "criteria._means:ridge_identity",
    "means.ridge_large_n": "criteria._means:ridge_large_n",
    "means.ridge_naive": "criteria._means:ridge_naive",
    "regression.aic": "criteria._likelihood:aic",
    "regression.aicc": "criteria._likelihood:aicc",
    "regression.aicm": "criteria._likelihood:aicm",
    "regression.aicr": "criteria._likelihood:aicr",
    "regression.bayes_score": "criteria._bayes:bayes_score",
    "regression.bic": "criteria._likelihood:bic",
    "regression.calibrated_score": "criteria._calibrated:calibrated_score",
    "regression.cp": "criteria._mallows:cp",
    "regression.diagonal": "criteria._ridge:diagonal",
    "regression.ebic": "criteria._likelihood:ebic",
    "regression.gic": "criteria._likelihood:gic",
    "regression.hq": "criteria._likelihood:hq",
    "regression.maic": "criteria._likelihood:maic",
    "regression.mcp": "criteria._mallows:mcp",
    "regression.mpaic": "criteria._predictive:mpaic",
    "regression.paic": "criteria._predictive:paic",
    "regression.ridge_candidate": "criteria._ridge:ridge_candidate",
    "regression.ridge_cp": "criteria._mallows:ridge_cp",
    "regression.ridge_full": "criteria._ridge:ridge_full",
    "regression.ridge_identity": "criteria._ridge:ridge_identity",
    "regression.ridge_naive": "criteria._ridge:ridge_naive",
    "regression.spherical": "criteria._ridge:spherical",
}
