"""What the paper states that gets no verdict, with the reason."""

UNTESTED = {
    "The single estimates in Figures 9e and 9f": (
        "We could not see the figures, and the text gives no numbers for them beyond Table 7."
    ),
    "How the bound of Theorem 4.5 depends on the size of the basis and on σ_min": (
        "It is an upper bound with an unknown constant, so a slower growth would not contradict it."
    ),
    "The constant in the stability estimate for nonlinear diffusion": (
        "It is so generous that a run can hardly exceed it. Panel a of Appendix B shows it."
    ),
    "How the noise's bounds depend on σ alone": (
        "Any smooth function of the data meets them. The last step of the paper's appendix has b move by O(σ²), though "
        "faint noise moves such a function in proportion to σ. That is a step in a proof, and Remark 4.7 allows both."
    ),
    "The term σ²/Δx in Remark 4.7": "The remark's other term, σ²Δx/Δt, hides it on every mesh that we tried.",
    "That Examples 1 and 4 do well without the regularity that the bounds assume": (
        "The claims of those two examples already test it."
    ),
    "That b cannot be promised more than first order in time": "No run can refute the absence of a promise.",
}
